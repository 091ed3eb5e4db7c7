//! Walks over the expressions of a mapping's SQL.
//!
//! sqlparser compiles a walk over its whole grammar for each type of visitor, so one type serves every purpose.

use std::ops::ControlFlow;

use sqlparser::ast::{self, Expr as Ast, Visit, Visitor};

pub(super) enum Event<'a> {
    Query(&'a ast::Query),
    Enter(&'a Ast),
    /// The expression that was entered last has no more parts.
    Leave,
}

struct Walker<'a>(&'a mut dyn FnMut(Event) -> bool);

impl Walker<'_> {
    fn tell(&mut self, event: Event) -> ControlFlow<()> {
        if (self.0)(event) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Visitor for Walker<'_> {
    type Break = ();

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<()> {
        self.tell(Event::Query(query))
    }

    fn pre_visit_expr(&mut self, ast: &Ast) -> ControlFlow<()> {
        self.tell(Event::Enter(ast))
    }

    fn post_visit_expr(&mut self, _: &Ast) -> ControlFlow<()> {
        self.tell(Event::Leave)
    }
}

/// Whether some event passes the test. The walk stops at the first that does.
pub(super) fn any_event(node: &impl Visit, test: &mut dyn FnMut(Event) -> bool) -> bool {
    node.visit(&mut Walker(test)).is_break()
}

/// Whether a function that passes the test is called anywhere in the node.
pub(super) fn calls(node: &impl Visit, mut test: impl FnMut(&ast::Function) -> bool) -> bool {
    any_event(node, &mut |event| matches!(event, Event::Enter(Ast::Function(function)) if test(function)))
}
