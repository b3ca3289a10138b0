//! The rules of [`Access`](annal_domain::Access), for a whole set at once.

use annal_domain::query::Column;
use roaring::RoaringBitmap;

use crate::Scope;

impl Scope<'_> {
    /// Those of `ids` that the caller may view.
    pub fn visible(&self, ids: RoaringBitmap) -> RoaringBitmap {
        if self.access.is_admin() {
            ids
        } else {
            self.pivots.published(&ids, self.access.now) - self.pivots.visible_for.having(..)
        }
    }

    /// Those for which the caller may not read this column. To the caller, they have no value there.
    pub(crate) fn concealing(&self, column: Column) -> RoaringBitmap {
        if column.is_private() && !self.access.is_admin() {
            self.pivots.privacy.having(..)
        } else {
            RoaringBitmap::new()
        }
    }
}
