package gitrepo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// KeepIncoming links the quarantine's objects into the repository, so that they
// outlast the push even if git throws the quarantine away.
func (r *Repo) KeepIncoming() error {
	if r.quarantine == "" {
		return nil
	}
	// An index makes its pack visible, so packs go first.
	for _, pattern := range []string{"[0-9a-f][0-9a-f]/*", "pack/*.pack", "pack/*.idx"} {
		files, err := fs.Glob(os.DirFS(r.quarantine), pattern)
		if err != nil {
			return err
		}
		for _, name := range files {
			to := filepath.Join(r.common, "objects", name)
			if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
				return err
			}
			if err := os.Link(filepath.Join(r.quarantine, name), to); err != nil && !errors.Is(err, fs.ErrExist) {
				return err
			}
		}
	}
	return nil
}

// PushedBytes returns the size of the pack that brought tips, or a smaller number if that was within most.
// Git expands a pack's deltas as it stores them, so the size on disk only shows when to look closer.
func (r *Repo) PushedBytes(ctx context.Context, tips []ID, most int64) (int64, error) {
	size, err := r.IncomingBytes()
	if err != nil || size <= most {
		return size, err
	}
	setting, _ := r.git.Run(ctx, nil, "config", "--type=int", "--get", "receive.maxInputSize")
	if enforced, _ := strconv.ParseInt(setting, 10, 64); 0 < enforced && enforced <= most {
		return 0, nil
	}
	var revisions strings.Builder
	for _, id := range tips {
		fmt.Fprintln(&revisions, id)
	}
	existing, err := r.git.Run(ctx, nil, "rev-parse", "--not", "--all")
	if err != nil {
		return 0, err
	}
	if existing != "" {
		fmt.Fprintln(&revisions, existing)
	}
	// Packing it again gives about what was sent. The settings keep that quick, and its memory small.
	cmd := r.git.Command(ctx, "-c", fmt.Sprint("core.bigFileThreshold=", most), "pack-objects", "--revs", "--thin", "--stdout", "--quiet",
		"--threads=1", fmt.Sprint("--window-memory=", most))
	cmd.Stdin = strings.NewReader(revisions.String())
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return 0, err
	}
	packed, _ := io.CopyN(io.Discard, out, most+1)
	out.Close()
	if cmd.Wait() == nil && packed <= most {
		size = packed
	}
	return size, nil
}

// IncomingBytes returns the size on disk of the packs and loose objects in
// the quarantine, or 0 without one.
func (r *Repo) IncomingBytes() (int64, error) {
	if r.quarantine == "" {
		return 0, nil
	}
	var total int64
	err := filepath.WalkDir(r.quarantine, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		_, loose := parseID(filepath.Base(filepath.Dir(path))+d.Name(), r.hashSize)
		if !loose && filepath.Ext(path) != ".pack" {
			return nil
		}
		info, err := d.Info()
		if err == nil {
			total += info.Size()
		}
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("cannot measure the pushed objects: %w", err)
	}
	return total, nil
}
