-- The planner's statistics hold whole values, which an erasure would not reach. No query searches by these columns.
ALTER TABLE annal_commits ALTER body SET STATISTICS 0;
ALTER TABLE annal_side_store ALTER key SET STATISTICS 0, ALTER value SET STATISTICS 0;

-- This drops the statistics that there are, and rewrites nothing.
ALTER TABLE annal_commits ALTER body TYPE bytea;
ALTER TABLE annal_side_store ALTER key TYPE bytea, ALTER value TYPE bytea;
