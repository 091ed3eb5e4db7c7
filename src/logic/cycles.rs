//! Finds the cyclic part of a join, by the reduction of Graham, Yu and Özsoyoğlu.

/// Takes the variables of each atom, and leaves each with those that lie on a cycle. An acyclic join is left with none.
pub(crate) fn cyclic_core(mut atoms: Vec<Vec<usize>>) -> Vec<Vec<usize>> {
    loop {
        let mut has_shrunk = false;
        for number in 0..atoms.len() {
            let mut own = std::mem::take(&mut atoms[number]);
            let before = own.len();
            own.retain(|v| atoms.iter().any(|other| other.contains(v)));
            if atoms.iter().any(|other| own.iter().all(|v| other.contains(v))) {
                own.clear();
            }
            has_shrunk |= own.len() < before;
            atoms[number] = own;
        }
        if !has_shrunk {
            return atoms;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangle_stays_unless_one_atom_spans_it() {
        let triangle = vec![vec![0, 1], vec![1, 2], vec![2, 0]];
        let with = |atom: Vec<usize>| cyclic_core([triangle.clone(), vec![atom]].concat());
        assert_eq!(with(vec![2, 3]), [triangle.clone(), vec![Vec::new()]].concat());
        assert!(with(vec![0, 1, 2]).iter().all(Vec::is_empty));
    }
}
