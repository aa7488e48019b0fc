"""The front end: from text to the typed core. `module.analyse` is the way in."""
