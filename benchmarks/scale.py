"""Measure many feeders, a long run, and a very large etp run. Run it on an idle machine."""

from measure import TCLCOSIM, benchmark, measure

import tclcosim


def main() -> None:
    with benchmark(__doc__, ["feeders", "month", "etp"]) as (folder, parts, flags):
        run = [*TCLCOSIM, "run", *flags, "--out"]
        if "feeders" in parts:
            hours = ["--start", "14:00", "--hours", "3", "--warmup-hours", "1"]
            one = measure([*run, folder / "one", *hours, "--houses", "1000"])
            ten = measure([*run, folder / "ten", *hours, "--houses", "10000", "--feeders", "10"])
            print(
                f"10,000 houses on 10 feeders: {ten.wall_s:.0f} s, {ten.wall_s / one.wall_s:.1f} times "
                f"1000 on one ({one.wall_s:.0f} s), in {ten.peak_mb:,.0f} MB"
            )
        if "month" in parts:
            periods, by_day = folder / "month" / "periods.csv", dict[int, float]()

            def sample(mb: float) -> None:
                done = periods.read_bytes().count(b"\n") - 1 if periods.exists() else 0
                if done < 30 * 288:
                    by_day[done // 288 + 1] = mb

            whole = measure([*run, folder / "month", "--houses", "100", "--hours", "720"], sample=sample)
            print(
                f"30 days of 100 houses: {by_day[2]:.0f} MB at the end of day 2, {by_day[30]:.0f} MB at "
                f"the end of day 30 ({by_day[30] / by_day[2] - 1:+.1%}); at most {whole.peak_mb:.0f} MB"
            )
        if "etp" in parts:
            cost = measure([*run, folder / "etp", "--houses", "100000", "--engine", "etp"])
            overshoot = tclcosim.load(folder / "etp").summary["overshoot_pct"]
            print(f"100,000 on etp: {cost.wall_s:.0f} s, {cost.peak_mb:,.0f} MB, overshoot {overshoot:.2f}%")


if __name__ == "__main__":
    main()
