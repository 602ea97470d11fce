from nisel.clusters.report._brain import plot_clusters as plot_clusters
from nisel.clusters.report._forest import plot_forest as plot_forest
from nisel.clusters.report._page import make_cluster_report as make_cluster_report
from nisel.hmm._plot import plot_bounds as plot_bounds
from nisel.io._html_report import HTMLReport as HTMLReport
from nisel.rcc._plot import plot_rank_intervals as plot_rank_intervals
from nisel.tracks._plot import plot_region as plot_region
from nisel.rows._plot import plot_rows as plot_rows
