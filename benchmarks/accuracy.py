"""How far the approximations are from the truth. docs/methods.md and docs/resampling.md quote this."""

import warnings

import numpy as np

import pywilx as wx

rng = np.random.default_rng(0)
SIZES = {
    wx.signed_rank: [(1500,)],
    wx.rank_sum: [(600, 600), (5, 1500), (20, 2000), (60, 3000)],
}


def two_values_and_strays(values):
    """The worst pattern that we know: nearly a coarse lattice, but with too many groups to enumerate."""
    coarse = np.where(values > 0, 1.0, -2.0)
    coarse[:, :7] = 10 * values[:, :7]
    return coarse


def worst_errors(tie):
    """How many rows auto approximates, and its worst error and the saddlepoint's."""
    approximated, worst = 0, {"auto": 0.0, "saddlepoint": 0.0}
    for test, designs in SIZES.items():
        for sizes in designs:
            samples = [rng.normal(size=(40, size)) for size in sizes]
            samples[0] += 4 * np.linspace(0, 1, 40)[:, None] ** 2
            samples = [tie(sample) for sample in samples]
            exact = test(*samples, method="exact").log_pvalue
            for method in worst:
                result = test(*samples, method=method)
                worst[method] = max(worst[method], np.abs(np.expm1(result.log_pvalue - exact)).max())
                approximated += np.count_nonzero(result.method != "exact") if method == "auto" else 0
    return approximated, worst


def crossing(resamples):
    """Each test's Monte Carlo variance when crossed, over that with independent resamples."""
    x, y = rng.normal(size=(2, 20))
    u = rng.normal(size=(30, 3))
    for test, samples in [
        (wx.perm_cor, (x, y)),
        (wx.boot_welch, (x + 0.45, x)),
        (wx.boot_james, (u + 0.3, u)),
    ]:
        crossed, independent = (
            [test(*samples, n_resamples=resamples, scheme=scheme, seed=seed).pvalue for seed in range(400)]
            for scheme in ("crossed", "independent")
        )
        ratio = np.var(crossed) / np.var(independent)
        print(
            f"{test.__name__}, B = {resamples}, p near {np.mean(independent):.2f}: variance times {ratio:.1f}"
        )


def sizes(scheme):
    """The share of null rows that Welch's bootstrap rejects: 20 + 20 normal values, B = 1,024."""
    options = {"n_resamples": 1024, "scheme": scheme}
    p = np.concatenate(
        [wx.boot_welch(*rng.normal(size=(2, 500, 20)), seed=s, **options).pvalue for s in range(1000)]
    )
    print(f"boot_welch, {scheme}:", {level: float(np.mean(p <= level)) for level in (0.05, 0.01, 0.001)})


if __name__ == "__main__":
    warnings.simplefilter("ignore", wx.PywilxWarning)
    ties = {f"round({s} * normal)": lambda values, s=s: np.round(s * values) for s in (1000, 10, 2, 1)}
    ties |= {
        "80% zeros": lambda values: np.maximum(values - 0.84, 0),
        "two values and strays": two_values_and_strays,
    }
    for name, tie in ties.items():
        rows, worst = worst_errors(tie)
        print(
            f"{name}: auto approximates {rows} of 200 rows; worst errors",
            {k: f"{v:.3%}" for k, v in worst.items()},
        )
    for resamples in (1024, 10_000):
        crossing(resamples)
    for scheme in ("independent", "crossed"):
        sizes(scheme)
