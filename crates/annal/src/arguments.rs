use std::path::PathBuf;

use annal_engine::ExpectedHead;
use clap::{Args, Parser, Subcommand};

use crate::settings::Written;

/// A content backend that never forgets.
#[derive(Parser)]
#[command(name = "annal", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// The data folder, created on first use
    #[arg(long, global = true, env = "ANNAL_DATA", default_value = "./annal-data", value_name = "DIR")]
    pub data: PathBuf,
    /// Print results as JSON
    #[arg(long, global = true)]
    pub json: bool,
    #[command(flatten, next_help_heading = "Settings (also as ANNAL_* variables, or in DIR/annal.toml)")]
    pub settings: Written,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the server
    Serve {
        /// Fill an empty site with a small sample collection first
        #[arg(long)]
        demo: bool,
    },
    /// Check files of JSON Lines, gzipped or not, and write what is new or changed in them
    Import(Import),
    /// Search, as in: annal query cat=news text=boat
    Query {
        #[arg(value_name = "TERM")]
        terms: Vec<String>,
    },
    /// Show who changed what, when and why
    Log(Log),
    /// Replay the log into fresh read models
    Rebuild {
        /// By default all of them
        #[arg(value_name = "PROJECTION", value_parser = annal_engine::PROJECTIONS)]
        projections: Vec<String>,
    },
    /// Check the hash chain, the files, and that the read models equal a fresh replay
    Verify {
        /// A commit that must be in the log, as an earlier verify printed it
        #[arg(long, value_name = "POSITION:HASH", value_parser = ExpectedHead::parse)]
        expect_head: Option<ExpectedHead>,
    },
    /// Make a consistent copy that can be used as --data, also while a server writes
    Backup {
        /// A new or empty folder
        #[arg(value_name = "TARGET_DIR")]
        target: PathBuf,
    },
    /// Copy the log with its hashes, whole or up to a past moment
    CopyLog {
        /// An empty log, such as sqlite://restored/log.sqlite
        #[arg(long, value_name = "URL")]
        to: String,
        /// The last position or time to copy
        #[arg(long, value_name = "T", allow_hyphen_values = true)]
        until: Option<String>,
    },
    /// Manage bearer tokens
    #[command(subcommand)]
    Token(Token),
    /// Manage logins
    #[command(subcommand)]
    User(User),
}

#[derive(Args)]
pub struct Import {
    /// `-` reads standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Check and count, but write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Leave out bad lines, and the lines that refer to them
    #[arg(long)]
    pub skip_invalid: bool,
    /// The category of new resources that name none
    #[arg(long, value_name = "CAT")]
    pub category: Option<String>,
    /// Why, for the log [default: the names of the files]
    #[arg(long)]
    pub reason: Option<String>,
}

#[derive(Args)]
pub struct Log {
    /// Only changes to this resource, and edges to or from it
    #[arg(long, value_name = "REF")]
    pub resource: Option<String>,
    /// Only commits by this user
    #[arg(long, value_name = "REF")]
    pub actor: Option<String>,
    /// Only events of this type, such as resource_updated
    #[arg(long = "type", value_name = "TYPE")]
    pub kind: Option<String>,
    /// From this position or time
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub since: Option<String>,
    /// Up to this position or time
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub until: Option<String>,
    /// Keep printing commits as they come
    #[arg(long)]
    pub follow: bool,
}

#[derive(Subcommand)]
pub enum Token {
    /// Print a new token, which works at once and is never shown again
    Create {
        /// A person, by id, name or username
        #[arg(long, value_name = "REF")]
        user: String,
        /// Refuse every write made with it
        #[arg(long)]
        read_only: bool,
        /// When it ends, as in 2031-05-04 or "+30 days"
        #[arg(long, value_name = "DATE")]
        expires: Option<String>,
        /// What it is for
        #[arg(long)]
        label: Option<String>,
    },
    /// List the tokens that are not revoked
    List,
    /// Make a token invalid
    Revoke {
        /// From `token list`
        id: u64,
    },
}

#[derive(Subcommand)]
pub enum User {
    /// Give a person a login, and print a generated password
    Add {
        username: String,
        /// A person who exists; without it, one is created
        #[arg(long, value_name = "REF")]
        user: Option<String>,
        /// The title of the person to create [default: the username]
        #[arg(long, conflicts_with = "user")]
        title: Option<String>,
        /// A user group, such as editors or managers; may be repeated
        #[arg(long, value_name = "REF")]
        group: Vec<String>,
        /// Read the password from standard input instead
        #[arg(long)]
        password_stdin: bool,
    },
    /// Set a new password, print it, and end the user's sessions
    Password {
        /// A username, or a person by id or name
        user: String,
        /// Read the password from standard input instead
        #[arg(long)]
        password_stdin: bool,
    },
}
