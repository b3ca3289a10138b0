//! Which files and previews a caller may have.

use std::sync::Arc;

use annal_domain::access::UploadLimits;
use annal_domain::installed::DEPICTION;
use annal_domain::{Access, Caller, Id, IdSet, Kind, Medium, Reference, Refusal, Resource, StoredFile};
use annal_media::{Image, Options, Preview};

use super::view::View;
use crate::error::Error;

/// The proof that a caller may have a file.
pub struct Download {
    pub medium: Arc<Medium>,
    /// Whether an anonymous visitor may have the file too.
    pub is_public: bool,
    pub(crate) may_edit: bool,
}

impl View {
    pub fn upload_limits(&self) -> UploadLimits {
        self.access().upload_limits(&self.site)
    }

    /// Checks that the caller may have a file. A current file needs the right to see its resource. A replaced or
    /// deleted file is history, and needs the right to edit the resource.
    pub fn file(&self, filename: &str) -> Result<Download, Refusal> {
        let today = self.today();
        let missing = || Refusal::new(Kind::NotFound, "there is no such file");
        // A staged file is only for those in whose view a resource has it.
        let is_current = |file: &&StoredFile| {
            today.facts().resource(file.owner).is_some_and(|owner| owner.medium.as_ref() == Some(&file.medium))
        };
        let staged = || today.facts().workspaces().files.get(filename).filter(is_current);
        let StoredFile { owner, medium } =
            today.state.facts.resources.file(filename).or_else(staged).ok_or_else(missing)?;
        let is_shown = |access: Access| {
            access
                .visible(*owner)
                .and_then(|resource| resource.medium.as_ref())
                .is_some_and(|current| current.filename == filename)
        };
        let is_public = is_shown(Access::new(today.facts(), Caller::ANONYMOUS, today.now));
        let may_edit = today.access().with_history(&(*owner).into()).is_ok();
        let is_allowed = is_public || may_edit || is_shown(today.access());
        is_allowed.then(|| Download { medium: medium.clone(), is_public, may_edit }).ok_or_else(missing)
    }

    /// Finds the preview that a URL names. `rest` is the part of the URL after the file name.
    pub fn preview(&self, download: &Download, rest: &str) -> Result<Preview, Refusal> {
        let unknown =
            || Refusal::new(Kind::NotFound, "there is no such preview: the URL was changed, or its media class was");
        self.links.preview(&download.medium, rest).ok_or_else(unknown)
    }

    pub fn medium(&self, reference: &Reference) -> Result<&Medium, Refusal> {
        let resource = self.access().addressed(reference)?;
        resource
            .medium
            .as_deref()
            .ok_or_else(|| Refusal::new(Kind::NotFound, format!("resource {} has no medium", resource.id)))
    }

    /// Returns an image of a resource's depiction. Anyone who sees the resource may ask for a media class. Other
    /// options get a signed URL, which only the resource's editors may ask for.
    pub fn image(&self, reference: &Reference, options: &Options) -> Result<Image, Error> {
        let access = self.access();
        let resource = access.addressed(reference)?;
        if !options.are_predefined() {
            access.require_user("a preview with options of its own")?;
            if !access.may_edit(resource) {
                let cause = "a preview with options of its own is for those who may edit the resource; use mediaclass";
                return Err(Refusal::new(Kind::Forbidden, cause).into());
            }
        }
        let none = || Refusal::new(Kind::NotFound, format!("resource {} has no depiction", resource.id));
        let (_, medium) = self.depiction(resource).ok_or_else(none)?;
        self.links.image(medium, options).map_err(|cause| Refusal::new(Kind::InvalidQuery, cause.to_string()).into())
    }

    /// Returns the medium that depicts a resource, with its owner. That is the depiction of the first `depiction`
    /// object that has one, or else the resource's own medium.
    pub fn depiction<'a>(&'a self, resource: &'a Resource) -> Option<(Id, &'a Medium)> {
        let access = self.access();
        let mut seen = IdSet::from([resource.id]);
        let mut path = vec![(resource, access.visible_objects(resource.id, DEPICTION))];
        while let Some((near, objects)) = path.last_mut() {
            match (objects.find(|(_, object)| seen.insert(object.id)), &near.medium) {
                (Some((_, object)), _) => path.push((object, access.visible_objects(object.id, DEPICTION))),
                (None, Some(medium)) => return Some((near.id, medium)),
                (None, None) => _ = path.pop(),
            }
        }
        None
    }

    pub fn class_url(&self, medium: &Medium, class: &str) -> Option<String> {
        self.links.image(medium, &Options::of_class(class)).ok().map(|image| image.url)
    }
}
