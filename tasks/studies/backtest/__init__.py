"""What all forecast studies share: backtests that resume, and their scores."""
