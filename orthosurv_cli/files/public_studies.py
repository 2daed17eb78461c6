"""Public studies from R's survival package, and how to import each. Standard library only."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PublicStudy:
    description: str
    credit: str
    import_flags: str
    rows: str | None = None  # a pandas query, where only some rows are written


PUBLIC_STUDIES = {
    "rotterdam": PublicStudy(
        description="Breast cancer patients of the Rotterdam tumour bank; hormonal therapy was not "
        "randomised. Times are in days. rtime and recur are outcomes, so they are no covariates.",
        credit="Royston and Altman (2013), BMC Medical Research Methodology 13:33; "
        "from R's survival package, by Terry Therneau.",
        import_flags="--time dtime --event death --treatment hormon --id pid "
        "--covariates year,age,meno,size,grade,nodes,pgr,er,chemo",
    ),
    "colon": PublicStudy(
        description="A randomised trial of adjuvant chemotherapy for colon cancer. These are the death "
        "records (etype 2), one per patient, in all three arms; the recurrence records are left out. Times "
        "are in days.",
        credit="Laurie et al. (1989), Journal of Clinical Oncology 7:1447; Moertel et al. (1990), New "
        "England Journal of Medicine 322:352; from R's survival package, by Terry Therneau.",
        import_flags="--time time --event status --treatment rx --treated Lev+5FU --control Obs --id id "
        "--exclude study,etype",
        rows="etype == 2",
    ),
}
