"""Compiled loops on plain arrays. They import neither PennyLane nor JAX.

A kernel named ``un…`` is the adjoint method's backward step. It undoes its gate on both the state
ψ and the costate λ, where dL = Re⟨λ|dψ⟩, and returns the gradient for the gate's angles.
"""
