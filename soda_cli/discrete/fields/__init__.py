"""For each mechanism, what a bid can expect against independent rivals, without listing their profiles."""
