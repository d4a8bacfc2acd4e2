package gitrepo

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

const maxRefDepth = 5 // as in git

// Ref returns what a full ref name, or HEAD, points to: "" if it is absent.
func (r *Repo) Ref(name string) (ID, error) {
	_, id, err := r.followRef(name)
	return id, err
}

// RefTarget returns the ref that a push to name moves: name itself, or the
// ref it finally points to if it is symbolic.
func (r *Repo) RefTarget(name string) (string, error) {
	target, _, err := r.followRef(name)
	return target, err
}

// DefaultBranch returns the short name and the tip of the branch that HEAD names. The tip is "" unless that branch exists and can be read.
func (r *Repo) DefaultBranch() (name string, tip ID) {
	target, tip, err := r.followRef("HEAD")
	name, isBranch := strings.CutPrefix(target, "refs/heads/")
	if err != nil || !isBranch {
		return "", ""
	}
	return name, tip
}

func (r *Repo) followRef(start string) (string, ID, error) {
	read := r.askRef
	if r.fileRefs {
		read = r.readRef
	}
	name := start
	for range maxRefDepth {
		if err := checkRefName(name); err != nil {
			return "", "", err
		}
		value, found, err := read(name)
		if err != nil {
			return "", "", fmt.Errorf("cannot read ref %q: %w", name, err)
		}
		if !found {
			return name, "", nil
		}
		if target, ok := strings.CutPrefix(value, "ref:"); ok {
			name = strings.Trim(target, " \t\r\n")
			continue
		}
		id, ok := parseID(strings.TrimRight(value, " \t\r\n"), r.hashSize)
		if !ok {
			return "", "", fmt.Errorf("ref %q holds %.80q, which is not an object id", name, value)
		}
		return name, id, nil
	}
	return "", "", fmt.Errorf("symbolic ref %q loops or is nested too deeply", start)
}

// IsRefName applies the rules of git check-ref-format to a name below refs/.
// They also keep a name from leaving that folder.
func IsRefName(name string) bool {
	ok := strings.HasPrefix(name, "refs/") && !strings.HasSuffix(name, ".") && !strings.Contains(name, "..") && !strings.Contains(name, "@{") &&
		!strings.ContainsAny(name, "~^:?*[\\\x7f") && !strings.ContainsFunc(name, func(c rune) bool { return c <= ' ' })
	for part := range strings.SplitSeq(name, "/") {
		ok = ok && part != "" && part[0] != '.' && !strings.HasSuffix(part, ".lock")
	}
	return ok
}

func checkRefName(name string) error {
	if name != "HEAD" && !IsRefName(name) {
		return fmt.Errorf("%q is not a full ref name, such as refs/heads/main", name)
	}
	return nil
}

// readRef returns an id or "ref: <name>". It reads the loose file first
// because git packs a ref before it deletes that file.
func (r *Repo) readRef(name string) (value string, found bool, err error) {
	dir := r.common
	for _, own := range []string{"HEAD", "refs/bisect/", "refs/worktree/", "refs/rewritten/"} {
		if strings.HasPrefix(name, own) {
			dir = r.dir
		}
	}
	path := filepath.Join(dir, name)
	if target, err := os.Readlink(path); err == nil && strings.HasPrefix(target, "refs/") {
		return "ref: " + target, true, nil // core.preferSymlinkRefs
	}
	data, err := os.ReadFile(path)
	if disk.Absent(err) || errors.Is(err, syscall.EISDIR) {
		return r.readPackedRef(name)
	}
	return string(data), true, err
}

func (r *Repo) readPackedRef(name string) (value string, found bool, err error) {
	f, err := os.Open(filepath.Join(r.common, "packed-refs"))
	if disk.Absent(err) {
		return "", false, nil
	} else if err != nil {
		return "", false, err
	}
	defer f.Close()
	lines := bufio.NewScanner(f)
	lines.Buffer(make([]byte, 64<<10), 1<<20)
	for lines.Scan() {
		line := lines.Bytes()
		id, ref, ok := bytes.Cut(line, []byte(" "))
		switch {
		case len(line) > 0 && (line[0] == '#' || line[0] == '^'):
		case !ok || len(id) != 2*r.hashSize:
			return "", false, fmt.Errorf("packed-refs has the damaged line %.80q", line)
		case string(ref) == name:
			return string(id), true, nil
		}
	}
	return "", false, lines.Err()
}

// askRef is readRef for reftable, and for any storage yet to come.
func (r *Repo) askRef(name string) (value string, found bool, err error) {
	ctx := context.Background()
	if target, err := r.git.Run(ctx, nil, "symbolic-ref", "--quiet", name); !saidNo(err) {
		return "ref: " + target, true, err
	}
	if _, err := r.git.Run(ctx, nil, "show-ref", "--verify", "--quiet", name); saidNo(err) {
		return "", false, nil
	}
	value, err = r.git.Run(ctx, nil, "show-ref", "--verify", "--hash", name)
	return value, true, err
}

// Resolve returns the commit that a revision such as "main~2" names.
func (r *Repo) Resolve(rev string) (ID, error) {
	if !strings.HasPrefix(rev, "-") {
		out, err := r.git.Run(context.Background(), nil, "rev-parse", "--verify", "--quiet", rev+"^{commit}")
		if err != nil && !saidNo(err) {
			return "", fmt.Errorf("cannot resolve %q: %w", rev, err)
		}
		if id, ok := parseID(out, r.hashSize); ok && err == nil {
			return id, nil
		}
	}
	return "", fmt.Errorf("%q does not name a commit", rev)
}
