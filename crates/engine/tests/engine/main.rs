mod faults;
mod projections;
mod replay;
mod site;
