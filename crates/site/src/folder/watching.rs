//! Reloads the site folder when the system says that a file in it has changed.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use annal_engine::Projections;
use notify::Watcher;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::handle::SiteFolder;

/// A reload waits this long, since an editor saves a file in several steps and a deployment writes many files.
const RELOAD_PAUSE: Duration = Duration::from_millis(100);
/// The folder itself is checked this often, since creating or replacing it sends no event.
const FOLDER_CHECK: Duration = Duration::from_millis(500);

pub(crate) async fn follow_folder((folder, projections): (Arc<SiteFolder>, Arc<Projections>)) {
    let mut is_first = true;
    loop {
        let watched = identity(&folder.path);
        let changed = Arc::new(Notify::new());
        let watcher = watched.as_ref().map(|(place, _)| watch(place, changed.clone()));
        if let Some(Err(cause)) = &watcher {
            tracing::error!("changes in {} will not show until the next start: {cause}", folder.path.display());
        }
        for fault in folder.clone().reload(projections.clone()).await.unwrap_or_default() {
            tracing::error!("the last sound version stays in use, if there is one: {fault}");
        }
        // A server checks this itself at its start.
        if !std::mem::replace(&mut is_first, false) {
            folder.check_magick();
        }
        // The rebuild runs in its own task, so that it does not delay the next reload.
        let outdated = projections.clone();
        tokio::spawn(async move { outdated.rebuild_outdated().await });
        while timeout(FOLDER_CHECK, changed.notified()).await.is_err() && identity(&folder.path) == watched {}
        tokio::time::sleep(RELOAD_PAUSE).await;
    }
}

fn watch(folder: &Path, changed: Arc<Notify>) -> notify::Result<impl Send + use<>> {
    let on_event = move |event: notify::Result<notify::Event>| {
        if !event.is_ok_and(|event| event.kind.is_access()) {
            changed.notify_one();
        }
    };
    // A symbolic link is only read if it leads to a place in the folder, which is watched anyway.
    let mut watcher = notify::RecommendedWatcher::new(on_event, notify::Config::default().with_follow_symlinks(false))?;
    watcher.watch(folder, notify::RecursiveMode::Recursive).map(|()| watcher)
}

/// Returns what tells a folder from another that has taken its place.
fn identity(folder: &Path) -> Option<(PathBuf, SystemTime)> {
    Some((folder.canonicalize().ok()?, folder.metadata().ok()?.modified().ok()?))
}
