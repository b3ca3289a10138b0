//! The commands and their arguments. The doc comments on them are the help text.

use std::num::NonZeroU32;
use std::path::PathBuf;

use annal_domain::Caller;
use annal_domain::TokenId;
use annal_domain::text::suggestion;
use annal_engine::Engine;
use annal_engine::ExpectedHead;
use annal_proof::VerifierKey;
use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::failure::Failure;
use crate::settings::RawSettings;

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
    pub settings: RawSettings,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the server
    Serve {
        /// Fill an empty site with a small sample collection first
        #[arg(long)]
        demo: bool,
    },
    /// Check files of JSON, CSV, WordPress or Zotonic, and write what is new or changed in them
    Import(Box<Import>),
    /// Write the site, or what a search finds, in a form that import reads back
    Export(Export),
    /// Search, as in: annal query cat=news text=boat
    Query {
        #[arg(value_name = "TERM")]
        terms: Vec<String>,
        #[command(flatten)]
        place: Place,
    },
    /// Change all that a search finds, as in: annal edit cat=print --replace title Harbor Harbour
    Edit(Edit),
    /// Show who changed what, when and why
    Log(Log),
    /// Replay the log into fresh read models
    Rebuild {
        /// By default all of them
        #[arg(value_name = "PROJECTION", value_parser = annal_engine::PROJECTIONS.clone())]
        projections: Vec<String>,
        /// Go on although they have later content than the log, and lose that
        #[arg(long)]
        accept_loss: bool,
    },
    /// Check the hash chain, the files, and that the read models equal a fresh replay
    Verify {
        /// A commit that must be in the log, as an earlier verify printed it
        #[arg(long, value_name = "POSITION:HASH", value_parser = ExpectedHead::parse)]
        expect_head: Option<ExpectedHead>,
        /// A signed checkpoint whose commits must be in the log, such as the state of `annal watch`
        #[arg(long, value_name = "FILE", conflicts_with = "expect_head")]
        expect_checkpoint: Option<PathBuf>,
    },
    /// Check the site's templates and URL rules
    #[command(subcommand)]
    Site(SiteCommand),
    /// Prove to an outsider what a resource said, or check such a proof
    #[command(subcommand)]
    Proof(Proof),
    /// Check again and again that a site only ever adds to its log
    Watch(Watch),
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
        /// A folder or an s3:// URL to copy the media files to
        #[arg(long, value_name = "PLACE")]
        to_blobs: Option<PathBuf>,
        /// The last position or time to copy
        #[arg(long, value_name = "T", allow_hyphen_values = true)]
        until: Option<String>,
    },
    /// Set to the present the dates that a clock gave while it was ahead
    ResetTimes,
    /// Manage bearer tokens
    #[command(subcommand)]
    Token(Token),
    /// Manage logins
    #[command(subcommand)]
    User(User),
    /// Print a script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Import {
    #[command(flatten)]
    pub place: Place,
    /// `-` reads standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Check and count, show how each column would be stored, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Leave out bad lines, and the lines that refer to them
    #[arg(long)]
    pub skip_invalid: bool,
    /// Leave out references to what neither the site nor the files have
    #[arg(long)]
    pub skip_missing: bool,
    /// Add rows without a name although they look like those of an earlier import
    #[arg(long)]
    pub all_new: bool,
    /// Write all the cells of an exported table, and not only those that were edited
    #[arg(long)]
    pub restore: bool,
    /// The category of new resources that name none
    #[arg(long, value_name = "CAT")]
    pub category: Option<String>,
    /// Why, for the log [default: the names of the files]
    #[arg(long)]
    pub reason: Option<String>,
    /// Download the files that are at a URL, such as WordPress attachments
    #[arg(long)]
    pub fetch_media: bool,
    /// Where the paths of files start [default: beside FILE]
    #[arg(long = "files", value_name = "DIR")]
    pub files_folder: Option<PathBuf>,
    /// jsonl, json, csv or wxr [default: by the content]
    #[arg(long)]
    pub format: Option<String>,
    /// Such as windows-1252 [default: by the content]
    #[arg(long)]
    pub encoding: Option<String>,
    /// Rename a column, give it a type as in price=price:number, or with nothing after the = leave it out; may be repeated
    #[arg(long, value_name = "COLUMN=PROPERTY")]
    pub map: Vec<String>,
    /// The column that tells which resource a row is [default: name, else uri]
    #[arg(long, value_name = "COLUMN")]
    pub key: Option<String>,
    /// The name of a workbook's sheet, or its number
    #[arg(long, help_heading = TABLE_HEADING)]
    pub sheet: Option<String>,
    /// A text, such as n/a, that means no value in a cell; may be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = TABLE_HEADING)]
    pub empty: Vec<String>,
    /// comma, semicolon, tab or |
    #[arg(long, help_heading = TABLE_HEADING)]
    pub delimiter: Option<String>,
    /// The line that has the names of the columns
    #[arg(long, value_name = "LINE", help_heading = TABLE_HEADING)]
    pub header_line: Option<String>,
    /// point or comma
    #[arg(long, value_name = "MARK", help_heading = TABLE_HEADING)]
    pub decimal: Option<String>,
    /// dmy, mdy or ymd
    #[arg(long, value_name = "ORDER", help_heading = TABLE_HEADING)]
    pub date_order: Option<String>,
    /// What a bare number in a date column counts: excel, excel1904, unix or years
    #[arg(long, value_name = "KIND", help_heading = TABLE_HEADING)]
    pub date_numbers: Option<String>,
    /// The first year that two digits can stand for
    #[arg(long, value_name = "YEAR", help_heading = TABLE_HEADING)]
    pub years_from: Option<String>,
}

const TABLE_HEADING: &str = "For a table that leaves it open";

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    pub place: Place,
    /// A search, as in cat=news [default: the whole site]
    #[arg(value_name = "TERM")]
    pub terms: Vec<String>,
    /// jsonl, csv, xlsx, or tar for JSON Lines with the files [default: by the name of --output, else jsonl]
    #[arg(long, value_parser = annal_transfer::ExportFormat::parse)]
    pub format: Option<annal_transfer::ExportFormat>,
    /// The site as it was at this position or time
    #[arg(long, value_name = "T", allow_hyphen_values = true, conflicts_with = "workspace")]
    pub as_of: Option<String>,
    /// Only what this person, or `anonymous`, may read
    #[arg(long = "as", value_name = "REF")]
    pub reader: Option<String>,
    /// The file to write [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Where the folder annal-files goes [default: beside the output]
    #[arg(long = "files", value_name = "DIR")]
    pub files_folder: Option<PathBuf>,
    /// Leave out the resources' files
    #[arg(long, conflicts_with = "files_folder")]
    pub no_files: bool,
    /// Start CSV with the byte-order mark by which Excel knows UTF-8
    #[arg(long)]
    pub bom: bool,
    /// Count, but write nothing
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct Edit {
    #[command(flatten)]
    pub place: Place,
    /// A search, as in cat=print
    #[arg(required = true, value_name = "TERM")]
    pub terms: Vec<String>,
    /// Write this property; like the other changes, it may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Remove this property
    #[arg(long, value_name = "KEY")]
    pub remove: Vec<String>,
    /// Replace a text in a property; in HTML, only outside the tags
    #[arg(long, num_args = 3, value_names = ["FIELD", "FIND", "WITH"], allow_hyphen_values = true)]
    pub replace: Vec<String>,
    /// Add this edge
    #[arg(long, value_name = "PREDICATE=REF")]
    pub link: Vec<String>,
    /// Remove this edge
    #[arg(long, value_name = "PREDICATE=REF")]
    pub unlink: Vec<String>,
    /// Check, count and show samples, but write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Why, for the log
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
pub enum SiteCommand {
    /// List each tag, filter, model, action, rule, block, term and file that the site names and that does not exist
    Check,
}

#[derive(Subcommand)]
pub enum Proof {
    /// Print the verifier key, which is public
    Key,
    /// Make a new signing key, and print its verifier key
    ReplaceKey,
    /// Print the proof of a resource, which is one JSON document
    Make {
        /// Its id or name
        #[arg(value_name = "REF")]
        resource: String,
        /// A position or a time [default: now]
        #[arg(long, value_name = "T", allow_hyphen_values = true)]
        as_of: Option<String>,
    },
    /// Check a proof, and print what it shows; this needs no data folder and no network
    Check {
        /// `-` reads standard input
        file: PathBuf,
        /// The site's verifier key
        #[arg(long)]
        key: VerifierKey,
    },
}

#[derive(Args)]
pub struct Watch {
    /// The site's address, such as https://example.org
    pub url: String,
    /// The site's verifier key
    #[arg(long)]
    pub key: VerifierKey,
    /// Where the last checkpoint is kept
    #[arg(long, value_name = "FILE")]
    pub state: PathBuf,
    /// Look once, and exit
    #[arg(long)]
    pub once: bool,
    /// How long to wait between looks
    #[arg(long, value_name = "SECONDS", default_value = "60", conflicts_with = "once")]
    pub every: NonZeroU32,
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
        id: TokenId,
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
    /// Remove a second factor, for someone who has lost it
    RemoveTotp {
        /// A username, or a person by id or name
        user: String,
    },
    /// Stop a login and its tokens from working, and end its sessions
    Suspend {
        /// A username, or a person by id or name
        user: String,
    },
    /// Lift a suspension
    Resume {
        /// A username, or a person by id or name
        user: String,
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

/// Refuses an unknown `ANNAL_*` variable, since a misspelt one would otherwise be ignored.
pub fn check_variables() -> Result<(), Failure> {
    let command = Arguments::command();
    let known: Vec<&str> = command.get_arguments().filter_map(|argument| argument.get_env()?.to_str()).collect();
    // The manual leaves these names to users' own scripts.
    let is_left_to_scripts = |name: &str| name == "ANNAL_BIN" || name.starts_with("ANNAL_TEST_");
    let mut names = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    match names.find(|name| name.starts_with("ANNAL_") && !known.contains(&name.as_str()) && !is_left_to_scripts(name))
    {
        Some(name) => Err(Failure::Usage(format!("{name}: unknown setting{}", suggestion(&name, known)))),
        None => Ok(()),
    }
}

/// Splits each `KEY=VALUE` of a search. A key alone is true.
pub fn term_pairs(terms: &[String]) -> impl Iterator<Item = (&str, &str)> {
    terms.iter().map(|term| term.split_once('=').unwrap_or((term, "true")))
}

#[derive(clap::Args)]
pub struct Place {
    /// Work in this workspace, and not on the live site
    #[arg(long, value_name = "NAME")]
    workspace: Option<String>,
}

impl Place {
    /// Returns the administrator, who is in the workspace if one is named.
    pub async fn caller(&self, engine: &Engine) -> Result<Caller, annal_engine::Error> {
        match &self.workspace {
            Some(name) => engine.workspaces.enter(Caller::ADMINISTRATOR, name).await,
            None => Ok(Caller::ADMINISTRATOR),
        }
    }
}
