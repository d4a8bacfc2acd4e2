package doc

import (
	"io/fs"
	"path"
)

// Read parses a file in the syntax that its name ends in. An *Error is the
// file's own fault.
func Read(fsys fs.FS, name string) (*Node, error) {
	if path.Ext(name) != ".toml" {
		return nil, errorf(0, "it is not a TOML file")
	}
	return ReadTOML(fsys, name)
}
