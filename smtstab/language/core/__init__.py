"""The typed core: the tree that every layer after the front end reads.

In it each name has become a node that says what it stands for, no sugar is left, and each
expression has a `sort`. `language.module` makes one from text. Readers write `core.X` for a
node of any of the modules here.
"""

# ruff: noqa: F403
from smtstab.language.core.commands import *
from smtstab.language.core.declarations import *
from smtstab.language.core.expressions import *
from smtstab.language.core.internal import *
from smtstab.language.tree import Located as Located
from smtstab.language.tree import Named as Named
from smtstab.language.tree import Node as Node
from smtstab.language.tree import children as children
from smtstab.language.tree import walk as walk
