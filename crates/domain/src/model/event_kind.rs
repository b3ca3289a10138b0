//! The kinds of events, by the names that the audit log gives them.

/// The `type` of an event, as the audit log shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum EventKind {
    LogCreated,
    ResourceCreated,
    ResourceUpdated,
    ResourceDeleted,
    EdgesAdded,
    EdgesRemoved,
    EdgesReordered,
    TokenCreated,
    TokenRevoked,
    LoginSet,
    LoginRemoved,
    RuleAdded,
    RuleRemoved,
    ResourceRestored,
    ResourceErased,
    MediumInserted,
    MediumReplaced,
    MediumDeleted,
    ReasonsErased,
    WorkspaceOpened,
    WorkspaceUpdated,
    WorkspaceSubmitted,
    WorkspaceReturned,
    WorkspaceScheduled,
    WorkspacePublished,
    WorkspaceDiscarded,
    WorkspaceFailed,
    ChangeStaged,
    ChangeDropped,
    ChangePublished,
    SecondFactorSet,
    SecondFactorRemoved,
    RecoveryCodeUsed,
    LoginSuspended,
    LoginResumed,
    IdentityLinked,
    IdentitiesUnlinked,
}

impl EventKind {
    pub const NAMED: [(Self, &str); 37] = [
        (Self::LogCreated, "log_created"),
        (Self::ResourceCreated, "resource_created"),
        (Self::ResourceUpdated, "resource_updated"),
        (Self::ResourceDeleted, "resource_deleted"),
        (Self::EdgesAdded, "edges_added"),
        (Self::EdgesRemoved, "edges_removed"),
        (Self::EdgesReordered, "edges_reordered"),
        (Self::TokenCreated, "token_created"),
        (Self::TokenRevoked, "token_revoked"),
        (Self::LoginSet, "login_set"),
        (Self::LoginRemoved, "login_removed"),
        (Self::RuleAdded, "rule_added"),
        (Self::RuleRemoved, "rule_removed"),
        (Self::ResourceRestored, "resource_restored"),
        (Self::ResourceErased, "resource_erased"),
        (Self::MediumInserted, "medium_inserted"),
        (Self::MediumReplaced, "medium_replaced"),
        (Self::MediumDeleted, "medium_deleted"),
        (Self::ReasonsErased, "reasons_erased"),
        (Self::WorkspaceOpened, "workspace_opened"),
        (Self::WorkspaceUpdated, "workspace_updated"),
        (Self::WorkspaceSubmitted, "workspace_submitted"),
        (Self::WorkspaceReturned, "workspace_returned"),
        (Self::WorkspaceScheduled, "workspace_scheduled"),
        (Self::WorkspacePublished, "workspace_published"),
        (Self::WorkspaceDiscarded, "workspace_discarded"),
        (Self::WorkspaceFailed, "workspace_failed"),
        (Self::ChangeStaged, "change_staged"),
        (Self::ChangeDropped, "change_dropped"),
        (Self::ChangePublished, "change_published"),
        (Self::SecondFactorSet, "second_factor_set"),
        (Self::SecondFactorRemoved, "second_factor_removed"),
        (Self::RecoveryCodeUsed, "recovery_code_used"),
        (Self::LoginSuspended, "login_suspended"),
        (Self::LoginResumed, "login_resumed"),
        (Self::IdentityLinked, "identity_linked"),
        (Self::IdentitiesUnlinked, "identities_unlinked"),
    ];

    /// Returns whether only the audit log shows such an event, and no feed or webhook.
    pub fn is_out_of_sight(self) -> bool {
        use EventKind::{ChangeDropped, ChangeStaged, WorkspaceDiscarded, WorkspaceOpened, WorkspaceUpdated};
        matches!(self, WorkspaceOpened | WorkspaceUpdated | WorkspaceDiscarded | ChangeStaged | ChangeDropped)
    }

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].1
    }

    pub fn parse(name: &str) -> Result<Self, String> {
        let known = Self::NAMED.iter().find(|(_, known)| *known == name).map(|(kind, _)| *kind);
        let names = || Self::NAMED.map(|(_, name)| name).join(", ");
        known.ok_or_else(|| format!("expected one of {}, not {}", names(), crate::text::quoted(name)))
    }
}
