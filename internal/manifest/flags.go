package manifest

// A Flag is one flag in one file, with what it takes to ask for an action on it.
type Flag struct {
	// Name is the Key as a request writes it, which says more where a file has that key twice.
	Key, Name string
	// Namespace and Set are the namespace and the flag set that the file declares, if it does.
	Namespace, Set string
	File           string
	// Environments are those that the file decides. Of several, a request may name one.
	Environments []string
	// AnyEnvironment means that it may also name one that is not listed.
	AnyEnvironment bool
	Variants       []Variant
	Rollouts       []Rollout
	// Excerpt is for the actions that edit the flag itself.
	Excerpt func() *Excerpt
}

// A Variant is one of a flag's declared values.
type Variant struct {
	Name string
	Off  bool
	// True means that its value is the boolean true.
	True bool
}

// A Rollout gives a percentage of callers a variant that is not off.
type Rollout struct {
	// Key and Variant are those of the request that zeroes it.
	Key, Variant string
	Environments []string
	Excerpt      func() *Excerpt
}

// An Excerpt is a small part of a manifest, on which an action is edited and
// judged just as on the whole. It keeps all that has a lint error. A nil
// Excerpt means that only the whole will do.
type Excerpt struct {
	// Files has the content of each file that is kept, or nil for one that is kept whole.
	Files map[string][]byte
	// Line, if set, turns a line of one of those files into the line of the real one.
	Line func(file string, line int) int
}
