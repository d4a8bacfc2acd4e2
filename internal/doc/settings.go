package doc

import (
	"bytes"
	"errors"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// DecodeSettings fills a struct from a TOML file that this program wrote.
// version is the struct's field for the file's format, which must be the
// current one: read as the defaults, an emptied file would drop every restriction.
func DecodeSettings[T any](data []byte, into *T, version *int, current int) error {
	text, err := Text(data)
	if err != nil {
		return err
	}
	err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(into)
	switch unknown, ok := errors.AsType[*toml.StrictMissingError](err); {
	case *version > current: // first, as it explains the unknown keys
		return errorf(0, "version %d is newer than this binary reads (%d); upgrade gatekeeper", *version, current)
	case ok:
		line, _ := unknown.Errors[0].Position()
		return errorf(line, "unknown key %q", strings.Join(unknown.Errors[0].Key(), "."))
	case err != nil:
		return tomlError(text, 0, err)
	case *version != current:
		return errorf(0, `"version" is missing or not %d`, current)
	}
	return nil
}
