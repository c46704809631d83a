"""RMS velocities from the records."""

from kirchfwi.commands.results import Folder, JobLike, Result, finished_result, job_and_folder
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.segy.writing import write_section
from kirchfwi.formats.side_files import write_velocities
from kirchfwi.products.summary import plan_summary
from kirchfwi.qc.semblance import semblance_figure
from kirchfwi.runs.folder import claim, write_json
from kirchfwi.velocity.models import model_from_picks, rms_velocities
from kirchfwi.workflow.resources import planned
from kirchfwi.workflow.setup import pick_velocities

RESULTS = ("vrms.sgy", "vint.sgy", "vrms-shear.sgy", "vpvs-picked.sgy", "picks.csv", "semblance.png", "velocities.json")


def velocities(job: JobLike, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Pick RMS velocities, and write `vrms.sgy`, `picks.csv` and `semblance.png`, with Dix's interval velocities."""
    job, path = job_and_folder(job, out)
    with claim(path, "velocities", job, RESULTS, overwrite=overwrite) as folder:
        if not folder.done:
            plan = planned(folder)
            analysis, unit = pick_velocities(plan), plan.inputs.seismic.unit
            model = model_from_picks(analysis.picks, plan.grid, plan.water_depth)
            sections = {
                "vrms": (rms_velocities(model), "RMS P velocity in m/s"),
                "vint": (model.vp, "interval P velocity in m/s"),
            }
            if set(analysis.picks) != {"pp"}:
                sections["vrms-shear"] = rms_velocities(model, shear=True), "RMS S velocity in m/s"
            if "ps" in analysis.picks or {"pp", "sh"} <= set(analysis.picks):
                sections["vpvs-picked"] = model.vp / model.vs, "interval vp/vs"
            for name, (values, title) in sections.items():
                write_section(folder.file(f"{name}.sgy"), plan.grid, values, unit=unit, title=title)
            write_velocities(folder.file("picks.csv"), analysis.picks, unit)
            with replacing(folder.file("semblance.png")) as temporary:
                semblance_figure(analysis, unit).savefig(temporary, dpi=110)
            counts = {mode: len(picks) for mode, picks in analysis.picks.items()}
            write_json(folder.file("velocities.json"), plan_summary(plan) | {"picks": counts})
            folder.finish()
        return finished_result(path, "velocities.json")
