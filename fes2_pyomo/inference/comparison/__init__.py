"""Which of several fits the same data favours."""
