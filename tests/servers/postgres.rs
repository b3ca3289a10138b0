//! A private PostgreSQL cluster on loopback, from the programs of Debian's `postgresql` or those on the path.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub struct Postgres {
    folder: TempDir,
    pub port: u16,
}

impl Postgres {
    pub fn start() -> Self {
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let cluster = Self { folder: TempDir::new().unwrap(), port };
        if rustix::process::geteuid().is_root() {
            assert!(Command::new("chown").arg("postgres").arg(cluster.path()).status().unwrap().success());
        }
        cluster.run("initdb --auth trust --username annal --no-sync --pgdata .");
        let settings = format!("port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n");
        std::fs::write(cluster.path().join("postgresql.auto.conf"), settings).unwrap();
        cluster.control("start");
        cluster
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn url(&self) -> String {
        format!("postgres://annal@127.0.0.1:{}/postgres", self.port)
    }

    /// As in `restart --mode immediate`.
    pub fn control(&self, action: &str) {
        self.run(&format!("pg_ctl --pgdata . --log server.log --wait {action}"));
    }

    /// In the cluster's folder, as its owner.
    pub fn run(&self, line: &str) {
        let done = self.command(line).output().expect("PostgreSQL is not installed");
        assert!(done.status.success(), "{line}: {}", String::from_utf8_lossy(&done.stderr));
    }

    fn command(&self, line: &str) -> Command {
        let (name, arguments) = line.split_once(' ').unwrap();
        let versions = Path::new("/usr/lib/postgresql").read_dir().into_iter().flatten();
        let installed = versions.map(|version| version.unwrap().path().join("bin").join(name));
        let program = installed.filter(|path| path.exists()).max().unwrap_or(PathBuf::from(name));
        let mut command = Command::new(&program);
        if rustix::process::geteuid().is_root() {
            command = Command::new("runuser");
            command.args(["--user", "postgres", "--"]).arg(program);
        }
        command.args(arguments.split(' ')).current_dir(self.path());
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        _ = self.command("pg_ctl --pgdata . --mode immediate stop").output();
    }
}
