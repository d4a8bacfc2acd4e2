package guardrail

import "slices"

// Unnamed is the environment that stands for all that have no name of their own.
const Unnamed = "_"

// InUnnamed reports whether the request's environment is [Unnamed].
func (r Request) InUnnamed() bool {
	name, _ := r.Parameters["environment"].Text()
	return name == Unnamed
}

// MayReach reports whether the request is for [Unnamed], and that may be the
// named environment. A rule that restricts that environment must then apply.
func (r Request) MayReach(environment string) bool {
	return r.InUnnamed() && environment != Unnamed && environment != "" && !slices.Contains(r.ExceptEnvironments, environment)
}
