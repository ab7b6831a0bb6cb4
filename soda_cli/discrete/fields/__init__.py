"""For each mechanism, what a bid can expect against independent rivals, without listing their profiles."""

from soda_cli.discrete.fields.base import Field
from soda_cli.discrete.fields.contests import RankField, TullockField
from soda_cli.discrete.fields.double_auction import DoubleAuctionField
from soda_cli.discrete.fields.highest_bid import HighestBidField
from soda_cli.discrete.fields.split_award import SplitAwardField
from soda_cli.model import mechanisms

# By exact class: a subclass may have changed the ex-post rule.
FIELDS: dict[type, type[Field]] = {
    mechanisms.FirstPrice: HighestBidField,
    mechanisms.SecondPrice: HighestBidField,
    mechanisms.ThirdPrice: HighestBidField,
    mechanisms.AllPay: HighestBidField,
    mechanisms.WarOfAttrition: HighestBidField,
    mechanisms.Procurement: HighestBidField,
    mechanisms.ReverseSecondPrice: HighestBidField,
    mechanisms.Tullock: TullockField,
    mechanisms.RankContest: RankField,
    mechanisms.SplitAward: SplitAwardField,
    mechanisms.DoubleAuction: DoubleAuctionField,
}
