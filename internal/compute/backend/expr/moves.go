package expr

// ReplaceMoves returns the assignments with every move m exchanged for swap(m).
// A backend uses it to run a formula on a part of its grid.
func ReplaceMoves(assigns []Assign, swap func(Move) Move) []Assign {
	copied := Replace(assigns, func(e Expr) Expr { return e })
	done := map[*node]bool{}
	var walk func(Expr)
	walk = func(e Expr) {
		n, isNode := e.(*node)
		if !isNode || done[n] {
			return
		}
		done[n] = true
		if n.op == OpShift || n.op == OpInside {
			n.move = swap(n.move)
		}
		for _, arg := range n.args {
			walk(arg)
		}
	}
	for _, a := range copied {
		walk(a.Value)
	}
	return copied
}
