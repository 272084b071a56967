"""The informed bound: the star bound with shares that depend on which other edges exist.

With Z(f) = X(f) - p(f), where X(f) says whether f exists, the first end of e gets the share

    w(e) · (a(e) + Σ λ(e, m) · Π over f in m of Z(f)),

and the second end the rest. Each m, a *term*, is a set of up to three edges other than e. Every vertex sees the
outcomes outside its star, and plays its star optimally. For any λ, the mean of the stars' total value is at least
the optimum. In rounds, a and λ also depend on the round. docs/bounds.md has the proofs.
"""
