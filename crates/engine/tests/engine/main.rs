mod faults;
mod naive;
mod projections;
mod replay;
mod site;
