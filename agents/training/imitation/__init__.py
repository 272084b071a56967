"""Learning from a teacher. Only the learner needs torch, so any worker can gather examples."""
