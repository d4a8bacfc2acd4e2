package flagfile

// JSONLogicOperators lists those of the JsonLogic library that flagd and GO Feature Flag share.
func JSONLogicOperators() []string {
	return []string{
		"if", "?:", "and", "or", "!", "!!", "==", "===", "!=", "!==", "<", "<=", ">", ">=",
		"var", "missing", "missing_some", "set", "in", "cat", "substr", "merge", "map", "filter", "reduce", "all", "none", "some",
		"+", "-", "*", "/", "%", "abs", "min", "max", "contains_all", "contains_any", "contains_none",
	}
}
