package disk

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxName   = 200 // bytes, so that a mark fits within the usual 255
	maxPath   = 800
	maxDepth  = 32
	maxOwners = 10_000
)

// names gives each URI a path of its own: its host and path where that is safe,
// and otherwise those with a mark, which is a hash of what had to be changed.
type names struct {
	root *os.Root
	// owners says which scheme and host each top-level directory is for, and under
	// "" which the top-level files are. Below that level, names alone differ.
	owners  map[string]string
	claimed func(name, owner string) error
}

var (
	uriParts = regexp.MustCompile(`^(?s)((?:[A-Za-z][A-Za-z0-9+.-]*:)?(?://([^/?#]*))?/?)([^?#]*)(.*)$`)
	hasMark  = regexp.MustCompile(`~[0-9a-f]{16}`)
)

// place returns the path for a URI, and makes the directories on the way.
func (n *names) place(uri string) (string, error) {
	parts := uriParts.FindStringSubmatch(uri)
	owner, host := parts[1], parts[2]
	segments := strings.Split(parts[3], "/")
	segments[len(segments)-1] += parts[4]
	if host != "" {
		segments = append([]string{host}, segments...)
	}
	segments = shorten(segments)
	for i, segment := range segments {
		segments[i] = safeName(segment)
	}

	top := ""
	if len(segments) > 1 {
		top = segments[0]
	}
	if owned, err := n.claim(top, owner); err != nil {
		return "", err
	} else if !owned {
		segments[0] = mark(segments[0], "owner "+owner+" "+segments[0])
	}

	name := ""
	for i, segment := range segments {
		var err error
		if name, err = n.step(name, segment, i < len(segments)-1); err != nil {
			return "", err
		}
	}
	return name, nil
}

// shorten joins the segments that are too deep into one, which gets a mark.
func shorten(segments []string) []string {
	length := 0
	for i, segment := range segments {
		if length += min(len(segment), maxName) + 20; i == maxDepth || length > maxPath {
			return append(segments[:i], strings.Join(segments[i:], "/"))
		}
	}
	return segments
}

func (n *names) claim(name, owner string) (owned bool, err error) {
	if current, ok := n.owners[name]; ok || len(n.owners) >= maxOwners {
		return ok && current == owner, nil
	}
	if n.claimed != nil {
		if err := n.claimed(name, owner); err != nil {
			return false, err
		}
	}
	n.owners[name] = owner
	return true, nil
}

// step goes round a file that has a directory's name, and the other way about.
func (n *names) step(parent, segment string, isDir bool) (string, error) {
	name := path.Join(parent, segment)
	info, err := n.root.Lstat(name)
	if err == nil && (info.IsDir() != isDir || info.Mode()&fs.ModeSymlink != 0) {
		name = path.Join(parent, mark(segment, fmt.Sprint("taken ", isDir, " ", segment)))
		_, err = n.root.Lstat(name)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return name, err
	}
	if isDir {
		return name, n.root.Mkdir(name, 0o777)
	}
	return name, nil
}

func safeName(segment string) string {
	cleaned := strings.Map(func(r rune) rune {
		if r == utf8.RuneError || !unicode.IsPrint(r) || strings.ContainsRune(`/\:*?"<>|`, r) {
			return '_'
		}
		return r
	}, segment)
	// Windows drops a dot or a space at the end of a name.
	if cleaned == segment && len(segment) <= maxName && filepath.IsLocal(segment) && !strings.EqualFold(segment, partsDir) &&
		strings.TrimRight(segment, ". ") == segment && !hasMark.MatchString(segment) {
		return segment
	}
	return mark(strings.Trim(cleaned, ". "), "name "+segment)
}

// mark adds a hash of what makes a name its own, and keeps the extension.
func mark(name, identity string) string {
	extension := path.Ext(name)
	if len(extension) > 16 {
		extension = ""
	}
	stem := strings.TrimSuffix(name, extension)
	stem = strings.ToValidUTF8(stem[:min(len(stem), maxName/2)], "")
	sum := sha256.Sum256([]byte(identity))
	return fmt.Sprintf("%s~%x%s", stem, sum[:8], extension)
}
