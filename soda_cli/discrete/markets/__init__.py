"""What a bid of two parts can expect in an auction of several items, by the rule's declared structure."""

from soda_cli.discrete.markets.base import Market
from soda_cli.discrete.markets.bundles import BundleMarket
from soda_cli.discrete.markets.items import ItemMarket
from soda_cli.discrete.markets.units import UnitMarket
from soda_cli.model.structures import Bundles, Items, Units

MARKETS: dict[type, type[Market]] = {Units: UnitMarket, Items: ItemMarket, Bundles: BundleMarket}
