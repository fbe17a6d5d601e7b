"""Checks of trees and certificates. They share no code with the kernels or the relaxations."""
