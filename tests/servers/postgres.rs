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
        Self::start_after("initdb --auth trust --username annal --no-sync --pgdata .")
    }

    /// Starts a server that follows this one.
    pub fn standby(&self) -> Self {
        Self::start_after(&format!("pg_basebackup --dbname {} --pgdata . --no-sync --checkpoint fast -R", self.url()))
    }

    fn start_after(making: &str) -> Self {
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let cluster = Self { folder: TempDir::new().unwrap(), port };
        std::fs::set_permissions(cluster.path(), std::os::unix::fs::PermissionsExt::from_mode(0o700)).unwrap();
        if rustix::process::geteuid().is_root() {
            assert!(Command::new("chown").arg("postgres").arg(cluster.path()).status().unwrap().success());
        }
        cluster.run(making);
        let settings = format!("port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n");
        std::fs::write(cluster.path().join("postgresql.conf"), settings).unwrap();
        cluster.control("start");
        cluster
    }

    /// Runs a statement, and gives what it prints.
    pub fn sql(&self, statement: &str) -> String {
        let done =
            self.command(&format!("psql --no-align --tuples-only {} --command", self.url())).arg(statement).output();
        let done = done.expect("PostgreSQL is not installed");
        assert!(done.status.success(), "{statement}: {}", String::from_utf8_lossy(&done.stderr));
        String::from_utf8(done.stdout).unwrap().trim().to_owned()
    }

    /// Changes a setting of the running server.
    pub fn set(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.control("reload");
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

    pub fn command(&self, line: &str) -> Command {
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
