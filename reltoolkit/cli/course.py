"""The commands for the course and the papers."""

import subprocess
import sys
from pathlib import Path

import click

from reltoolkit.cli.shell import say
from reltoolkit.interrupts import checkpoint, watched


@click.command()
@click.argument("papers", nargs=-1, metavar="[wang|gonzalez|liu|singh|kadhem]...")
def reproduce(papers: tuple[str, ...]) -> None:
    """Rerun the experiments of the papers, and print our figures beside theirs."""
    with watched() as watch:
        from reltoolkit.reproduce import reproduce as lines

        for line in lines(papers):
            checkpoint()  # A line from a run that was cut short is not the paper's experiment.
            say(line)
        watch.answered = True


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[FOLDER] [JUPYTERLAB OPTIONS]")
@click.option("--solutions", is_flag=True, help="Copy the instructor's version, with the worked solutions.")
@click.option("--update", is_flag=True, help="Get the newer editions. Your copies move to FOLDER/earlier.")
@click.option("--copy-only", is_flag=True, help="Do not start JupyterLab.")
def lab(arguments: tuple[str, ...], solutions: bool, update: bool, copy_only: bool) -> None:
    """Copy the course to FOLDER, and open it in JupyterLab. A notebook that is already there is left as it is.

    While JupyterLab runs, the course's kernels are compiled in the background.
    """
    from reltoolkit.teaching.course import copy_course
    from reltoolkit.teaching.warm_up import in_the_background

    folder = Path("reltoolkit-solutions" if solutions else "reltoolkit-course")
    if arguments and not arguments[0].startswith("-"):
        folder, arguments = Path(arguments[0]).expanduser(), arguments[1:]
    copied, kept, outdated, set_aside = copy_course(folder, solutions=solutions, update=update)
    say(f"{folder}: copied {len(copied)} files" + (f", and kept your {len(kept)}." if kept else "."))
    if set_aside:
        say(f"Your work on the {len(set_aside)} files that have newer editions is now in {set_aside[0].parent}.")
    if outdated:
        say(f"These chapters have newer editions: {', '.join(name[:2] for name in outdated)}.")
        say("To get them, run this command again with --update. It moves your own copies to the folder 'earlier'.")
    if not copy_only:
        first = min(copied + kept)
        command = [sys.executable, "-m", "jupyterlab", f"--LabApp.default_url=/lab/tree/{first}", *arguments]
        with in_the_background(), subprocess.Popen(command, cwd=folder) as server:
            while server.poll() is None:
                try:
                    server.wait()
                except KeyboardInterrupt:
                    continue  # JupyterLab got the same Ctrl-C, and asks whether to shut down.
        sys.exit(server.returncode)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--students", required=True, type=click.Path(path_type=Path), help="A CSV file with the column 'id'.")
@click.option("--secret", help="What the students' systems are drawn from. By default a new one is kept in FOLDER.")
def coursework(folder: Path, students: Path, secret: str | None) -> None:
    """Make an nbgrader course in FOLDER: every chapter as an assignment, and four projects that differ by student.

    No file that is there is changed. Run it again to add students, or to finish a run that was stopped.
    """
    with watched() as watch:
        from reltoolkit.teaching.coursework.folder import make_course
        from reltoolkit.teaching.coursework.projects import PROJECTS
        from reltoolkit.teaching.coursework.roster import read_roster

        roster, unused = read_roster(students.expanduser())
        folder = folder.expanduser()
        label = "Drawing and solving each student's systems"
        with click.progressbar(length=len(roster) * len(PROJECTS), label=label, file=sys.stderr) as bar:
            written, kept, is_enrolled, close_pairs = make_course(folder, roster, secret, lambda: bar.update(1))
        watch.answered = True
    say(f"{folder}: wrote {written} files" + (f", and kept your {kept}." if kept else "."))
    say(f"Students on the roster: {len(roster)}. {folder / 'README.md'} says how to hand out and mark.")
    if unused:
        say(f"Note: columns of the roster not used: {', '.join(unused)}.")
    for project, pairs in close_pairs.items():
        if pairs:
            say(f"Note: in project-{project}, pairs of students with one answer close enough to swap: {pairs}.")
    if not is_enrolled:
        say("Note: nbgrader is not installed. Run 'pip install nbgrader', and then this again to enrol the students.")
