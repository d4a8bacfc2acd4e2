package hosted

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"

	"github.com/gatekeeper/gatekeeper/internal/measure"
)

// mostRounds leaves room for a policy that changes while its queries run.
const mostRounds = 4

// Measuring runs a change until its sheet has every reading that the gate wants. The sources
// are asked in between, with no lock held, so that one that hangs delays nobody else.
func (n *Namespace) Measuring(ctx context.Context, change func(*measure.Sheet) error) error {
	sheet := &measure.Sheet{}
	for range mostRounds {
		if err := change(sheet); !errors.Is(err, measure.ErrUnread) {
			return err
		}
		// A client who hangs up must not make a source look down.
		if sheet.Fill(context.WithoutCancel(ctx), n.state.Config.Sources, false); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return ErrBusy
}

// A sheetFile carries a sheet from the server to its hook and back. It has no
// name, so a crash leaves nothing behind: the hook inherits it through git.
type sheetFile struct{ *os.File }

// sheetDescriptor is the number that a child's first extra file has.
const sheetDescriptor = 3

func newSheetFile(dir string, sheet *measure.Sheet) (sheetFile, error) {
	file, err := os.CreateTemp(dir, "sheet-")
	if err != nil {
		return sheetFile{}, err
	}
	if err = errors.Join(os.Remove(file.Name()), sheetFile{file}.put(sheet)); err != nil {
		file.Close()
	}
	return sheetFile{file}, err
}

func (f sheetFile) put(sheet *measure.Sheet) error {
	return json.NewEncoder(io.NewOffsetWriter(f, 0)).Encode(sheet)
}

func (f sheetFile) get(sheet *measure.Sheet) error {
	return json.NewDecoder(io.NewSectionReader(f, 0, math.MaxInt64)).Decode(sheet)
}
