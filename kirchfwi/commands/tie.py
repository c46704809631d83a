"""Well ties and wavelets."""

from kirchfwi.commands.dispatch import Folder, JobLike, Made, carry_out
from kirchfwi.commands.result import Result
from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.products.sections import file_label
from kirchfwi.products.summary import setup_summary
from kirchfwi.project.project import Project
from kirchfwi.qc.tie_panel import tie_figure
from kirchfwi.runs.folder import RunFolder
from kirchfwi.tiling.opening import opened_survey


def tie_wells(job: JobLike | Project, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Tie each well. A folder gets its panel as PNG and PDF, each component's wavelet, and `tie.json`.

    Parameters
    ----------
    job : Project, path, Job, or a mapping of tables like those of a job file
    out : path, optional
        The folder for the results; by default `out` beside the job file. A project with no `out` writes nothing.
    overwrite : bool
        Start again, even if the folder holds results.

    Returns
    -------
    Result
        With `wavelets`, and the figures under `ties` in its summary.

    Examples
    --------
    >>> import kirchfwi
    >>> list(kirchfwi.tie_wells(project).wavelets)
    ['vertical', 'radial']
    """
    return carry_out("tie", _tie, job, out, (), overwrite)


def _tie(project: Project, folder: RunFolder | None) -> Made:
    if not project.wells or not project.settings.tie.calibrate:
        raise InputError("there is nothing to tie: give [[wells]], and leave `calibrate` on under [tie]")
    with opened_survey(project, folder) as (setup, _):
        assert setup.tie is not None
        setup.warn()
        wavelets = {f"wavelet-{channel}": setup.problem.physics.pulse(channel) for channel in setup.dataset.channels}
        if folder:
            for index, well in enumerate(setup.tie.ties):
                figure, name = tie_figure(setup.tie, index), file_label(index + 1, well.name)
                for suffix in ("png", "pdf"):
                    with replacing(folder.file(f"tie-{name}.{suffix}")) as temporary:
                        figure.savefig(temporary, dpi=130)
            for name, wavelet in wavelets.items():
                write_wavelet(folder.file(f"{name}.txt"), wavelet)
        return setup_summary(setup), wavelets
