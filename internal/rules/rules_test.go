package rules

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/go-mbms/mbms"

// project is the top folder of the module.
var project = os.DirFS("../..")

// read returns a file of the project, with Unix line ends.
func read(t *testing.T, name string) string {
	t.Helper()
	data, err := fs.ReadFile(project, name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

// layers says which way imports run: a public package imports only lower ones.
var layers = map[string]int{
	"adpd": 1, "backoff": 1, "fdt": 1, "unicast": 1, "report/qoe": 1,
	"adpd/announce": 2, "repair": 2, "report": 2, "consumption": 2,
	".":        3,
	"mbmstest": 4, "internal/filecache": 4, "internal/runner": 4,
	"internal/disk": 5, "internal/serve": 5,
	"host": 6, "internal/face": 7,
	"mobile": 8, "capi": 8,
}

var (
	// mayTouchTheWorld are the hosts. Every other package is driven by one.
	mayTouchTheWorld = regexp.MustCompile(`^(host|mobile|capi|mbmstest|examples|internal/face|internal/disk|internal/filecache|internal/serve|internal/runner|internal/udp|internal/sharedtest)(/|$)`)
	worldImports     = regexp.MustCompile(`^(os|os/.*|net|syscall|log|io/ioutil|math/rand|sync|sync/atomic)$`)
	worldCalls       = regexp.MustCompile(`^(time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker|Local|LoadLocation)|` +
		`http\.(Get|Post|Head|PostForm|Client|Transport|DefaultClient|DefaultTransport|ListenAndServe)|` +
		`rand\.(N|Int|IntN|Int64N|Uint64|Uint64N|Float64|Perm|Shuffle)|slog\.(Default|Debug|Info|Warn|Error)|fmt\.Print.*)$`)
)

// eachSource visits the library's files, less its tests.
func eachSource(t *testing.T, visit func(directory string, file *ast.File, at func(ast.Node) token.Position)) {
	files, seen := token.NewFileSet(), 0
	err := fs.WalkDir(project, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, name, read(t, name), 0)
		if err != nil {
			return err
		}
		seen++
		visit(path.Dir(name), file, func(n ast.Node) token.Position { return files.Position(n.Pos()) })
		return nil
	})
	if err != nil || seen < len(layers) {
		t.Fatalf("read %d files: %v", seen, err)
	}
}

func TestImportsRunOneWay(t *testing.T) {
	eachSource(t, func(directory string, file *ast.File, at func(ast.Node) token.Position) {
		isExample, isInternal := strings.HasPrefix(directory, "examples/"), strings.HasPrefix(directory, "internal/")
		if layers[directory] == 0 && !isExample && !isInternal {
			t.Errorf("%s: the package is in no layer", at(file))
		}
		for _, spec := range file.Imports {
			name, _ := strconv.Unquote(spec.Path.Value)
			rest, ours := strings.CutPrefix(name, module)
			target := path.Clean("./" + rest)
			switch {
			case strings.Contains(name, "gopacket") && !isExample:
				t.Errorf("%s: gopacket is for examples only", at(spec))
			case !ours:
			case isExample && strings.HasPrefix(target, "internal/"):
				t.Errorf("%s: an example uses the public API alone", at(spec))
			case layers[directory] == 0 && !isExample && layers[target] > 2,
				layers[directory] > 0 && layers[target] >= layers[directory] && !(directory == "host" && strings.HasPrefix(target, "internal/")):
				t.Errorf("%s: %s may not import %s", at(spec), directory, target)
			}
		}
	})
}

func TestOnlyHostsTouchTheClockTheNetworkOrFiles(t *testing.T) {
	eachSource(t, func(directory string, file *ast.File, at func(ast.Node) token.Position) {
		if mayTouchTheWorld.MatchString(directory) {
			return
		}
		ast.Inspect(file, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.GoStmt:
				t.Errorf("%s: a goroutine", at(n))
			case *ast.ImportSpec:
				if name, _ := strconv.Unquote(n.Path.Value); worldImports.MatchString(name) {
					t.Errorf("%s: imports %s", at(n), name)
				}
			case *ast.SelectorExpr:
				if x, ok := n.X.(*ast.Ident); ok && worldCalls.MatchString(x.Name+"."+n.Sel.Name) {
					t.Errorf("%s: uses %s.%s", at(n), x.Name, n.Sel.Name)
				}
			}
			return true
		})
	})
}

func TestNoPackageLevelVariableIsWritten(t *testing.T) {
	globals := make(map[string]bool)
	eachSource(t, func(directory string, file *ast.File, _ func(ast.Node) token.Position) {
		for _, declaration := range file.Decls {
			if group, ok := declaration.(*ast.GenDecl); ok && group.Tok == token.VAR {
				for _, spec := range group.Specs {
					for _, name := range spec.(*ast.ValueSpec).Names {
						globals[directory+" "+name.Name] = name.Name != "_"
					}
				}
			}
		}
	})
	eachSource(t, func(directory string, file *ast.File, at func(ast.Node) token.Position) {
		ast.Inspect(file, func(node ast.Node) bool {
			var targets []ast.Expr
			if n, ok := node.(*ast.AssignStmt); ok && n.Tok != token.DEFINE {
				targets = n.Lhs
			} else if n, ok := node.(*ast.IncDecStmt); ok {
				targets = []ast.Expr{n.X}
			}
			for _, target := range targets {
				if name := baseName(target); globals[directory+" "+name] && !mayTouchTheWorld.MatchString(directory) {
					t.Errorf("%s: writes %s, which is the name of a package-level variable", at(target), name)
				}
			}
			return true
		})
	})
}

func baseName(expression ast.Expr) string {
	switch e := expression.(type) {
	case *ast.Ident:
		return e.Name
	case *ast.IndexExpr:
		return baseName(e.X)
	case *ast.SelectorExpr:
		return baseName(e.X)
	case *ast.StarExpr:
		return baseName(e.X)
	}
	return ""
}
