"""The methods of a manuscript, written from what was run: a step that was not run has no sentence."""

from collections.abc import Iterable, Iterator

from orthosurv_cli.base.phrases import number
from orthosurv_cli.inference.populations import population
from orthosurv_cli.reporting.blocks import Block, Heading, Item, Items
from orthosurv_cli.reporting.findings import Findings
from orthosurv_cli.reporting.sections.patients import weights_of
from orthosurv_cli.reporting.sections.references import References
from orthosurv_cli.reporting.words import Words, capital, in_order, listed, size_of, unadjusted_name
from orthosurv_cli.results.description import Description
from orthosurv_cli.results.fits import NuisanceDescription
from orthosurv_cli.scores.estimands import COMPETING, EVENT
from orthosurv_cli.scores.target import OVERLAP

_MODELS = {
    "linear": "penalised linear models",
    "splines": "penalised additive models",
    "lightgbm": "boosted trees",
    "tree": "a regression tree",
    "torch": "neural networks",
    "network": "neural networks",
    "baseline": "a model without covariates",
    "constant": "a constant",
    "hazards": "a Bayesian average of hazard models",
    "plugin": "the event model's own prediction",
    "oracle": "their true values",
    "supplied": "predictions made by other software",
    "user": "a model of the analyst's own",
}
_PACKAGES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "pandas": "pandas"}
_PACKAGES_OF_MODELS = {"lightgbm": "LightGBM", "torch": "PyTorch"}


def methods(findings: Findings, description: Description, words: Words) -> Iterator[Block]:
    writer = _Writer(findings, description, words)
    for sentences in (writer.study(), writer.averages(), writer.variation(), writer.checks(), writer.software()):
        if paragraph := " ".join(sentences):
            yield paragraph
    yield Heading("References")
    yield Items("numbered", list(map(Item, writer.references.cited)))
    yield Heading("Commands")
    yield Items(
        "numbered", [Item(command=command) for command in dict.fromkeys(step.command for step in findings.steps)]
    )


def _all(items: Iterable[str], most: int = 12) -> str:
    return listed(list(dict.fromkeys(items)), most)


def _models(names: Iterable[str]) -> str:
    return _all(_MODELS.get(part, _MODELS["user"]) for name in names for part in name.split("+"))


class _Writer:
    def __init__(self, findings: Findings, description: Description, words: Words) -> None:
        self.findings, self.description, self.words, self.data = findings, description, words, findings.data
        self.references = References()
        self.cite = self.references.cite
        self.stages = [stage.description for results in findings.targets for stage in results.second_stages.values()]

    def study(self) -> Iterator[str]:
        data, words, labels, design = self.data, self.words, self.data.labels, self.data.design
        kind = "simulated" if data.scenario else "randomised" if data.is_randomized else ""
        size = size_of(data.rows, self.findings.cohort.cluster_count)
        *treated, control = (
            words.value(arm)
            + (
                f" (coded {labels.arm_labels[arm]})"
                if labels and words.naming.arms.get(arm, labels.arm_labels[arm]) != labels.arm_labels[arm]
                else ""
            )
            for arm in in_order(range(len(design.arms)))
        )
        yield f"We compared {listed(treated)} with {control}{f' in a {kind} study of' if kind else ' in'} {size}."
        events = [words.kind(cause) + f" ({words.codes(cause)})" * bool(labels) for cause in (EVENT, COMPETING)]
        competing = f", with {events[1]} as a competing risk" * design.has_competing
        yield f"The outcome was the time to {events[0]}{competing}."
        if design.has_entry:
            yield "Patients counted as at risk only after they entered the study."
        if design.landmark:
            yield (
                f"Only those who were followed, free of events, past a landmark at {words.time(design.landmark)} were "
                f"analysed."
            )
        if names := [words.covariate(one.name) for one in data.covariates]:
            yield f"The covariates were {listed(names, 40)}."
        if any(one.has_missing for one in data.covariates):
            is_ours = self.findings.nuisance and self.findings.nuisance.model not in ("supplied", "user")
            how = ": the models took it as the mean, with an indicator that it was missing" * bool(is_ours)
            yield f"No patient was left out for a missing covariate{how}."
        if labels and labels.weight:
            yield f"Estimates have the sampling weights in {labels.weight}."

    def averages(self) -> Iterator[str]:
        summaries, words = self.findings.summaries, self.words
        if summaries:
            when = listed([words.exact_time(line.horizon) for line in summaries[0].headlines], 6)
            asked = (
                f"{'the effect on ' * (one.target.arm is None)}{words.outcome(one.target.estimand, when)}"
                + (f" under {words.value(one.target.arm)}" if one.target.arm is not None else "")
                + f", among {one.headline.population}"
                for one in summaries
            )
            yield (
                f"We estimated {'; and '.join(dict.fromkeys(asked))}, with orthogonal scores for censored data "
                f"{self.cite('learners')}, on which small errors of the adjustment have no first-order effect."
            )
            weightings = {one.headline.weighting for one in summaries}
            if weightings & {"T", OVERLAP}:
                is_poor = any(
                    "treatment_overlap" in line.caveats
                    for one in summaries
                    for line in one.average + one.other_averages
                    if line.weighting == "DR"
                )
                why = "Many patients had almost no chance of one arm, so patients" if is_poor else "Patients"
                yield f"{why} were weighted by their treatment overlap {self.cite('overlap')}."
        if nuisance := self.findings.nuisance:
            yield from self._adjustment(nuisance)
        if not summaries:
            return
        if floors := _all(number(one.clip) for one in summaries if one.clip):
            yield f"A chance in a denominator was taken as at least {floors}."
        clusters = ", summed within clusters" * bool(summaries[0].clusters)
        yield f"The 95% confidence intervals come from the scores' influence values{clusters}."
        if all(one.risks for one in summaries):  # format 1 had neither
            yield "They were widened where the models implied a larger error than the sample showed."
        if any(one.headline.simultaneous for one in summaries):
            yield "All arms share one fit, and simultaneous intervals allow for the number of comparisons."
        if any(line.number_needed_to_treat for one in summaries for line in one.risks):
            yield f"The number needed to treat is the inverse of the difference in risk {self.cite('number needed')}."

    def _adjustment(self, nuisance: NuisanceDescription) -> Iterator[str]:
        design, is_known = self.data.design, nuisance.propensity != "estimated"
        if is_known:
            yield "The chance of treatment was taken as known" + (
                "." if isinstance(nuisance.propensity, str) else f" ({nuisance.propensity:.3g})."
            )
        hazards = ["of the event", *["of the competing event"] * design.has_competing, *["of entry"] * design.has_entry]
        subject = "the chance of treatment, and " * (not is_known) + f"the hazards {listed([*hazards, 'of censoring'])}"
        source = _models([nuisance.model])
        if nuisance.blend and nuisance.model == "auto":
            source = f"a blend, by held-out likelihood, of {_models(self._blended())}"
        yield f"{capital(subject)}, in {nuisance.time} time, came from {source}."
        if not nuisance.cross_fitted:
            yield "They were fitted on one 60/40 split, which allows no intervals."
        elif nuisance.model not in ("oracle", "supplied"):
            again = f", {nuisance.repeats} times over with the scores averaged" * (nuisance.repeats > 1)
            yield (
                f"They were cross-fitted in {nuisance.folds} folds{again}, so that no model predicted a patient it had "
                f"seen {self.cite('cross-fitting')}."
            )
        if nuisance.is_balanced:
            yield "The chance of treatment was then adjusted, without outcomes, toward balancing the covariates."

    def variation(self) -> Iterator[str]:
        evaluations = [results.evaluation for results in self.findings.targets if results.evaluation]
        if any(one.heterogeneity for one in evaluations):
            yield (
                "Whether the effect varies was tested against a fixed list of patterns in the covariates, with a "
                "p-value from a sign-flip randomisation test."
            )
        if any(one.modifiers for one in self.findings.summaries):
            yield (
                "Possible modifiers were ranked by score tests, with Bonferroni's correction, and the effect was "
                "averaged within levels or quartiles of up to three of the strongest."
            )
        if by := _all(
            self.words.covariate(line.covariate) for one in self.findings.summaries for line in one.subgroups
        ):
            yield f"Subgroups by {by} were compared by Wald tests."
        if fitted := [one for one in self.stages if one.learner != "plugin"]:
            whom = _all(population(one.choice.learner if one.choice else one.learner, one.target) for one in fitted)
            stack = "a stack of " * any(
                line.weights and len(line.weights) > 1 for one in fitted for line in one.horizons
            )
            yield (
                f"Each patient's effect came from regressing the scores on the covariates {self.cite('learners')}, "
                f"fitted for {whom}, with {stack}{_models(self._stacked())}."
            )
        if any(not rule.is_trivial and rule.valued_on for one in evaluations for rule in one.rules):
            yield "A treatment rule was chosen on some patients and valued on the others."

    def checks(self) -> Iterator[str]:
        varied = [results.sensitivity for results in self.findings.targets if results.sensitivity]
        if confounding := [line for one in varied for line in one.confounding]:
            bounds = self.cite("bounds")
            e_value = (
                f", and by the E-value {self.cite('E-value')}" if any(line.e_value >= 1 for line in confounding) else ""
            )
            yield f"Unmeasured confounding was assessed by bounds on omitted-variable bias {bounds}{e_value}."
        if curves := [line.curve for one in varied for line in one.censoring if line.censored]:
            yield (
                "Informative censoring was assessed by multiplying the event's rate after censoring, in one arm at a "
                f"time, by {curves[0][0].delta:.3g} to {curves[0][-1].delta:.3g}."
            )
        yield (
            f"Median follow-up is by reverse Kaplan-Meier {self.cite('follow-up')}, and median survival by "
            f"Kaplan-Meier {self.cite('Kaplan-Meier')}."
        )
        if any(line.survival.has_interval for line in self.description.follow_up):
            yield "The latter's interval uses Greenwood's variance on the log scale."
        if any(one.risks for one in self.findings.summaries):
            names = _all(
                f"{name} {self.cite(name)}" for name in (unadjusted_name(one.target) for one in self.findings.summaries)
            )
            cause = "cause-specific " * any(
                one.target.design.has_competing and bool(one.target.estimand.cause) for one in self.findings.summaries
            )
            yield (
                f"For comparison, we give unadjusted {names} estimates with infinitesimal-jackknife intervals, and "
                f"{cause}hazard ratios from a Cox model {self.cite('Cox')} of each pair of arms, with Efron's method "
                f"for ties."
            )
            if weights := _all(weights_of(one.weighting) for one in self.description.comparisons if one.weighting):
                yield (f"The adjusted hazard ratio has {weights} and a robust variance that takes them as known.")

    def software(self) -> Iterator[str]:
        steps, nuisance = self.findings.steps, self.findings.nuisance
        used = {
            part
            for name in (*self._blended(), *self._stacked(), nuisance.model if nuisance else "")
            for part in name.split("+")
        }
        packages = _PACKAGES | {package: name for package, name in _PACKAGES_OF_MODELS.items() if package in used}

        def versions(package: str) -> str:
            return "/".join(dict.fromkeys(step.packages[package] for step in steps if package in step.packages))

        others = ", ".join(f"{name} {versions(package)}" for package, name in packages.items() if versions(package))
        seeds = list(dict.fromkeys(str(step.seed) for step in steps if step.seed is not None))
        seeded = f", with the random seed{'s' * (len(seeds) > 1)} {listed(seeds)}" * bool(seeds)
        yield f"The analysis used orthosurv {versions('orthosurv')} ({others}){seeded}."

    def _blended(self) -> list[str]:
        blends = (self.findings.nuisance and self.findings.nuisance.blend) or {}
        return [name for blend in blends.values() for name, share in blend.items() if share > 0]

    def _stacked(self) -> list[str]:
        fitted = [one for one in self.stages if one.learner != "plugin"]
        return [name for one in fitted for line in one.horizons for name in line.weights or [one.model]]
