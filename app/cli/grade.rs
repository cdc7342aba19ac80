//! The command `petrichor grade`, which checks submissions against an exercise and prints their grades as CSV.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use crossbeam_channel::RecvTimeoutError;
use indicatif::ProgressIterator;
use petrichor_engine::analyze::Monitor;
use petrichor_engine::exercise::{Exercise, Status};

use super::args::GradeOptions;
use super::interrupt;
use super::load::flattened;
use super::output::{Failure, note, print};
use crate::platform::files::{self, FileContent};
use crate::render::analysis::descriptions;
use crate::render::csv::{self, SubmissionGrade};
use crate::render::numbers::counted;

/// How long a cancelled check may take to return its partial result.
const GRACE_PERIOD: Duration = Duration::from_secs(5);

/// The interval at which Ctrl-C and the time limit are polled.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub(super) fn grade(options: &GradeOptions) -> Result<(), Failure> {
    let content = files::load(&options.exercise, None).map_err(|unreadable| Failure::Runtime(unreadable.reason))?;
    let FileContent::Exercise(found) = content else {
        let name = options.exercise.display();
        return Err(Failure::Runtime(format!("{name} is a net, and an exercise starts with \"Exercise(\"")));
    };
    // An answer that is saved in the exercise file, `found.1`, is not graded.
    let exercise = Arc::new(found.0);

    let mut submissions = Vec::new();
    for path in &options.submissions {
        match fs::metadata(path) {
            Ok(metadata) if metadata.is_dir() => collect_submissions(path, &options.exercise, &mut submissions),
            Ok(_) => submissions.push(path.clone()),
            Err(error) => return Err(Failure::Runtime(format!("{}: {}", path.display(), files::reason(&error)))),
        }
    }
    if submissions.is_empty() {
        return Err(Failure::Runtime("there are no submissions in that folder".into()));
    }

    let limit = Duration::from_secs(options.seconds.into());
    interrupt::install_handlers();
    let grades: Vec<_> = submissions
        .iter()
        .progress()
        .map(|path| (path.as_path(), grade_with_time_limit(limit, &exercise, path)))
        .collect();
    let passed = grades.iter().filter(|(_, grade)| grade.status == Status::Passed).count();
    print(csv::grade_table(&exercise, &grades))?;
    note(format!("{passed} of {} passed", counted(grades.len() as u64, "submission")));
    if interrupt::is_requested() {
        return Err(Failure::Runtime("the grading was interrupted, and what it had not checked is undecided".into()));
    }
    Ok(())
}

/// Adds the files under `folder` to `found`, in the order of their names, except for hidden files and folders and the
/// exercise. A folder that cannot be listed counts as a submission, so that the table of grades reports it.
fn collect_submissions(folder: &Path, exercise: &Path, found: &mut Vec<PathBuf>) {
    let Ok(entries) = fs::read_dir(folder) else {
        found.push(folder.into());
        return;
    };
    let mut entries: Vec<_> = entries.flatten().collect();
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        // GreatSPN keeps one net in a `.net` file and a `.def` file, of which only the first counts as a submission.
        let is_companion = files::has_extension(&path, "def") && path.with_extension("net").is_file();
        if files::file_name(&path).starts_with('.') || is_companion || files::is_same_file(&path, exercise) {
            continue;
        }
        // Links to folders are not followed, since they can form a loop.
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            collect_submissions(&path, exercise, found)
        } else {
            found.push(path)
        }
    }
}

/// Grades a submission on a thread of its own, so that a hang or a panic does not stop the grading of the others. A
/// thread that outlasts `limit` and the grace period is left running.
fn grade_with_time_limit(limit: Duration, exercise: &Arc<Exercise>, path: &Path) -> SubmissionGrade {
    if interrupt::is_requested() {
        return SubmissionGrade::unchecked(Status::Undecided, "The grading was interrupted before it.".into());
    }

    let monitor = Monitor::default();
    let (sender, receiver) = crossbeam_channel::bounded(1);
    let exercise = exercise.clone();
    let path = path.to_path_buf();
    let worker_monitor = monitor.clone();
    thread::spawn(move || sender.send(grade_submission(&exercise, &path, &worker_monitor)));

    let started = Instant::now();
    let received = loop {
        match receiver.recv_timeout(POLL_INTERVAL) {
            Err(RecvTimeoutError::Timeout) if started.elapsed() < limit && !interrupt::is_requested() => {}
            received => break received,
        }
    };
    let received = received.or_else(|_| {
        monitor.cancel();
        receiver.recv_timeout(GRACE_PERIOD)
    });
    received.unwrap_or_else(|error| match error {
        RecvTimeoutError::Timeout => SubmissionGrade::unchecked(Status::Undecided, "Checking it took too long.".into()),
        RecvTimeoutError::Disconnected => SubmissionGrade::unchecked(Status::Undecided, "Checking it failed.".into()),
    })
}

fn grade_submission(exercise: &Exercise, path: &Path, monitor: &Monitor) -> SubmissionGrade {
    // Opening a named pipe would block forever.
    if !path.is_file() {
        return SubmissionGrade::unchecked(Status::Broken, "It is no file that can be read.".into());
    }
    let answer = match files::load(path, None) {
        Ok(content) => content.into_answer(),
        Err(error) => return SubmissionGrade::unchecked(Status::Broken, error.reason),
    };

    let grade = exercise.grade(&answer, monitor);
    let net = flattened(answer.net);
    // An objection is a reason to reject the answer as a whole. Each finding is the result of one check.
    let mut remarks: Vec<_> = grade.objection.into_iter().map(|objection| objection.reason).collect();
    for (finding, number) in grade.findings.iter().zip(1..).filter(|(finding, _)| finding.status != Status::Passed) {
        remarks.push(format!("Check {number}: {}", finding.reason));
        let sequence = finding.counterexample.iter().map(|found| descriptions::sequence(&net, &found.witness));
        remarks.extend(sequence.map(|sequence| format!("Sequence: {sequence}.")));
    }
    let checks = grade.findings.iter().map(|finding| finding.status).collect();
    SubmissionGrade { status: grade.status, points: grade.points, checks, remarks: remarks.join(" ") }
}
