"""Denoising and unmixing against PCA, Tucker, a loop of NNLS, and the published joint search."""

from functools import partial

import numpy as np
from tensorly.datasets import load_indian_pines

from tests.benchmarks.measure import cpu, outside_data, print_table
from tests.toolkits.spectral import scenes
from tests.toolkits.spectral.scenes import match, rms, snr, with_noise
from wolfkit import denoise_and_unmix, denoise_cube, unmix
from wolfkit.spectral import count_endmembers

NAMES = {"jasper_ridge": "Jasper Ridge", "samson": "Samson"}


def denoising(cubes):
    columns = []
    for clean in cubes.values():
        noisy, uneven = with_noise(clean, 10), with_noise(clean, 10, uneven=True)
        column = {"best PCA rank*": f"{scenes.best_pca_snr(clean, noisy):.1f}"}
        for method in "fourier-wiener", "tucker", "mwf", "auto":
            ranks = (3 * clean.shape[0] // 4, 3 * clean.shape[1] // 4, 6) if method == "mwf" else None
            seconds, result = cpu(partial(denoise_cube, noisy, method=method, ranks=ranks), 1)
            column[f"`{method}`" + "*" * (ranks is not None)] = f"{snr(clean, result.cube):.1f} ({seconds:.2f} s)"
        column["uneven noise: best PCA rank*"] = f"{scenes.best_pca_snr(clean, uneven):.1f}"
        column["uneven noise: `auto`"] = f"{snr(clean, denoise_cube(uneven).cube):.1f}"
        columns.append(column)
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    print_table("Output SNR in dB at 10 dB in (CPU time)", ["method", *cubes], rows)


def growth():
    rows = []
    for side in 100, 316, 632:
        seconds, _ = cpu(partial(denoise_cube, with_noise(scenes.scene(side, side, 50, 5), 15)), 1)
        rows.append([f"{side} x {side} x 50", seconds, 1e6 * seconds / side**2])
    print_table("Growth of denoising", ["cube", "CPU s", "µs a pixel"], rows)


def linear_speed():
    rows = []
    for count in 3, 4, 5, 12:
        cube, spectra = with_noise(scenes.scene(100, 100, 200, count), 30), scenes.materials(count, 200)
        ours, result = cpu(partial(unmix, cube, spectra), 9)
        theirs, oracle = cpu(partial(scenes.nnls_abundances, cube, spectra))
        rows.append([count, 1e3 * ours, round(1e3 * theirs), theirs / ours, np.abs(result.abundances - oracle).max()])
    header = ["endmembers", "`unmix` ms", "NNLS loop ms", "ratio", "largest difference"]
    print_table("Linear unmixing of 100 x 100 x 200", header, rows)


def blind(known):
    rows = []
    for name, (clean, spectra, abundances) in known.items():
        for label, cube in (name, clean), (f"{name}, 20 dB", with_noise(clean, 20)):
            row = [label, f"{count_endmembers(cube)} of {len(spectra)}"]
            for model in "linear", "scaled":
                result = unmix(cube, len(spectra), model=model)
                angle, order = match(spectra, result.endmembers)
                row += [f"{angle:.1f}", f"{rms(result.abundances[..., order] - abundances):.3f}"]
            rows.append(row)
    header = ["scene", "estimated count", "`linear` angle", "abundance RMSE", "`scaled` angle", "abundance RMSE"]
    print_table("Blind unmixing (angles in degrees)", header, rows)


def published(cube, spectra):
    """One tree-soil pixel, mixed as in the paper, planted in a part of Jasper Ridge."""
    clean, pair = cube[:64, :64, ::4].copy(), spectra[[0, 2], ::4]
    linear = 0.85 * pair[0] + 0.15 * pair[1]
    clean[20, 30] = linear + 0.41 * linear**2
    rows = []
    for optimizer in "adaptive-mixed-gwo", "auto":
        runs = []
        for seed in range(3):
            noisy = with_noise(clean, 10, seed)
            call = partial(denoise_and_unmix, noisy, pair, pixels=[(20, 30)], optimizer=optimizer, seed=seed)
            seconds, result = cpu(call, 1)
            runs.append([snr(clean, result.cube), abs(result.abundances[0, 1] - 0.15), result.objective, seconds])
        rows.append([f"`{optimizer}`", *np.median(runs, axis=0)])
    header = ["optimizer", "output SNR dB", "error in u", "J", "CPU s"]
    print_table("The joint problem, 64 x 64 x 50 at 10 dB in (medians of 3 seeds)", header, rows)


def main():
    folder = outside_data("spectral")
    known = {title: scenes.benchmark_scene(folder, name) for name, title in NAMES.items()} if folder else {}
    denoising({name: scene[0] for name, scene in known.items()} | {"Indian Pines": load_indian_pines().tensor})
    linear_speed()
    growth()
    if known:
        blind(known)
        published(*known["Jasper Ridge"][:2])


if __name__ == "__main__":
    main()
