"""Our own versioned formats: instances, results, certificates, proofs and checkpoints."""
