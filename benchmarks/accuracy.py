"""How far the approximations are from the truth. docs/methods.md and docs/resampling.md quote this."""

import warnings

import numpy as np

import pywilx as wx

rng = np.random.default_rng(0)
SIZES = {
    wx.signed_rank: [(260,), (400,), (800,)],
    wx.rank_sum: [(70, 70), (110, 110), (5, 1500), (13, 400), (26, 300), (30, 600)],
}


def two_values_and_strays(values):
    """The worst pattern that we know: nearly a coarse lattice, but with too many groups to enumerate."""
    coarse = np.where(values > 0, 1.0, -2.0)
    coarse[:, :7] = 10 * values[:, :7]
    return coarse


def saddlepoint_errors(tie):
    """The errors of the rows that auto gives to the saddlepoint, from no shift to complete separation."""
    errors, pvalues = [], []
    for test, designs in SIZES.items():
        for sizes in designs:
            samples = [rng.normal(size=(60, size)) for size in sizes]
            samples[0] += 4 * np.linspace(0, 1, 60)[:, None] ** 2
            samples = [tie(sample) for sample in samples]
            auto = test(*samples)
            rows = auto.method == "saddlepoint"
            exact = test(*(sample[rows] for sample in samples), method="exact")
            errors.extend(np.abs(np.expm1(auto.log_pvalue[rows] - exact.log_pvalue)))
            pvalues.extend(exact.pvalue)
    return np.array(errors), np.array(pvalues)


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
    for name, tie in {**ties, "two values and strays": two_values_and_strays}.items():
        error, p = saddlepoint_errors(tie)
        print(
            f"{name}: {len(p)} rows, median error {np.median(error):.2%}, "
            f"worst {error[p > 1e-10].max():.1%} for p > 1e-10 and {error.max():.1%} in all"
        )
    for resamples in (1024, 10_000):
        crossing(resamples)
    for scheme in ("independent", "crossed"):
        sizes(scheme)
