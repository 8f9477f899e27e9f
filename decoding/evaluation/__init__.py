"""The one way that any analysis is tested, judged and stored. It imports none of them."""
