"""What a study is: conditions, truth, analysis plan and number of repetitions."""
