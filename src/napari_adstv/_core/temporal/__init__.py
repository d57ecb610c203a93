"""Time-lapses: each frame is averaged with what its neighbours show of the same specimen.

`registration` links whole frames, `flow` follows local motion, `weights` and `signals` judge the
match, `merging` averages, and `model` denoises what that leaves. All serve planes and volumes.

The "chosen" constants were set by hand on the films of docs/benchmarks.md. A figure in dB beside
one is the largest change in any film's score when it is multiplied or divided by 1.5, as the jobs
`merging` and `merging_volumes` of benchmarks/sensitivity.py measure. Saved settings rely on them.
"""
