# PUBLISHED values, not results of this software. No table or figure takes a result of ours from here.
credit: Amir Haji-Akbari, "Forward-Flux Sampling with Jumpy Order Parameters"

# Each value is a base-10 logarithm and its ±, as printed. The paper does not define the ±.
rates:
  lj:  # Table I: p = 0, reduced units. The 6912 atoms are printed as 6192.
    atoms: 6912
    pressure: 0.0
    temperatures:
      0.44: {mfpt: [-6.8103, 0.0919], cffs: [-7.0218, 0.1084], jffs: [-6.9931, 0.0810]}
      0.45: {mfpt: [-7.8231, 0.0883], cffs: [-7.7156, 0.1189], jffs: [-7.8193, 0.0930]}
      0.46: {mfpt: [-9.1557, 0.0734], cffs: [-9.2788, 0.1178], jffs: [-9.3918, 0.0986]}
      0.47: {mfpt: [-10.7237, 0.0883], cffs: [-10.9905, 0.0982], jffs: [-11.1376, 0.0927]}
      0.48: {cffs: [-13.3270, 0.1023], jffs: [-13.3593, 0.0998]}
  mw:  # Table II: m⁻³ s⁻¹. The text gives 1 bar, and the table 1 atm.
    atoms: 4096
    pressure: 1.0
    temperatures:
      210: {mfpt: [31.3738, 0.0992], cffs: [31.3849, 0.1023], jffs: [31.5171, 0.0807]}
      215: {cffs: [28.5597, 0.1428], jffs: [29.5037, 0.1132]}
      220: {cffs: [24.5743, 0.1328], jffs: [24.8672, 0.2454]}
      225: {cffs: [19.0375, 0.1763], jffs: [19.7176, 0.1978]}
      230: {cffs: [12.5118, 0.2099], jffs: [14.9825, 0.1667]}

# Other authors' rates at 1 bar, as the lowest and highest log₁₀.
independent:
  mw:
    # Variational umbrella seeding, doi:10.1063/5.0204540. We computed 5e39 exp(−ΔG*/kT) from the
    # NpT and NVE fits in their figures.py, which are for 215.1, 225 and 235 K. The range is that of
    # the two fits, and is no error bar. 230 K is from a parabola through the three.
    Gispen and others (2024), as the range of two fits that we evaluated, with 230 K interpolated:
      {215: [29.7, 30.0], 225: [22.4, 22.6], 230: [16.0, 16.1]}
    # Lattice mold, J. Chem. Phys. 157, 094503: 25.3 ± 2.5 in the manual of their Mold package.
    Sanchez-Burgos and others (2022): {220: [22.8, 27.8]}

partial_run:  # Figure 6: P(last|first) for TIP4P/Ice at 1 bar.
  temperature: 230
  first: 10
  last: 46
  probabilities: {cffs: [-18.1365, 0.1677], jffs: [-14.3759, 0.3835]}
