"""The works that a report can cite."""

_WORKS = {
    "learners": "Frauen D, Schröder M, Hess K, Feuerriegel S. Orthogonal survival learners for estimating "
    "heterogeneous treatment effects from time-to-event data. arXiv:2505.13072; 2025.",
    "cross-fitting": "Chernozhukov V, Chetverikov D, Demirer M, Duflo E, Hansen C, Newey W, Robins J. Double/debiased "
    "machine learning for treatment and structural parameters. Econom J. 2018;21(1):C1–C68. doi:10.1111/ectj.12097",
    "overlap": "Li F, Morgan KL, Zaslavsky AM. Balancing covariates via propensity score weighting. J Am Stat Assoc. "
    "2018;113(521):390–400. doi:10.1080/01621459.2016.1260466",
    "number needed": "Altman DG, Andersen PK. Calculating the number needed to treat for trials where the outcome is "
    "time to an event. BMJ. 1999;319(7223):1492–1495. doi:10.1136/bmj.319.7223.1492",
    "Kaplan-Meier": "Kaplan EL, Meier P. Nonparametric estimation from incomplete observations. J Am Stat Assoc. "
    "1958;53(282):457–481. doi:10.1080/01621459.1958.10501452",
    "Aalen-Johansen": "Aalen OO, Johansen S. An empirical transition matrix for non-homogeneous Markov chains based on "
    "censored observations. Scand J Stat. 1978;5(3):141–150.",
    "Cox": "Cox DR. Regression models and life-tables. J R Stat Soc Series B. 1972;34(2):187–202. "
    "doi:10.1111/j.2517-6161.1972.tb00899.x",
    "follow-up": "Schemper M, Smith TL. A note on quantifying follow-up in studies of failure time. Control Clin "
    "Trials. 1996;17(4):343–346. doi:10.1016/0197-2456(96)00075-X",
    "bounds": "Chernozhukov V, Cinelli C, Newey W, Sharma A, Syrgkanis V. Long story short: omitted variable bias in "
    "causal machine learning. NBER Working Paper 30302; 2022.",
    "E-value": "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the E-value. Ann "
    "Intern Med. 2017;167(4):268–274. doi:10.7326/M16-2607",
}


class References:
    """Numbered as they are first cited."""

    def __init__(self) -> None:
        self.cited: list[str] = []

    def cite(self, key: str) -> str:
        if _WORKS[key] not in self.cited:
            self.cited.append(_WORKS[key])
        return f"[{self.cited.index(_WORKS[key]) + 1}]"
