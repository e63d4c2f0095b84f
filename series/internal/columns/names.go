package columns

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// vocabulary is a set of lower-case words.
type vocabulary map[string]bool

func newVocabulary(list string) vocabulary {
	v := vocabulary{}
	for word := range strings.FieldsSeq(list) {
		v[word] = true
	}
	return v
}

var (
	timeWords = newVocabulary("time timestamp timestamps ts date datetime epoch unix unixtime at t bucket zeit zeitstempel datum fecha heure horodatage 时间 時間 日時 время")
	// laterWords mark a time that is about a row rather than its measurement.
	laterWords = newVocabulary("end to until stop created updated inserted exported ingested modified")
	nodeWords  = newVocabulary("node host hostname instance server pod machine vm replica member worker compute db database dbinstanceidentifier " +
		"primary standby secondary reader writer master pg ip")
	pluralWords = newVocabulary("nodes hosts instances servers pods machines vms replicas workers readers nodecount")
	countWords  = newVocabulary("count num number n no")
	idWords     = newVocabulary("id name identifier uuid")
	// seriesWords name a column whose values tell series apart, though not always as nodes.
	seriesWords = newVocabulary("series metric measure measurement field mode statistic")
	noteWords   = newVocabulary("label labels anomaly outlier is flag note notes comment comments remark remarks description tag tags status " +
		"id index idx row seq unnamed unit interval period year month week day weekday hour minute version")

	cpuWords   = newVocabulary("cpu cpus vcpu vcpus cpuutilization cpuutilisation cpuusage util utilization utilisation demand busy")
	valueWords = newVocabulary("value values val usage load y wert valor valeur")
	// otherWords name quantities that are not CPU use.
	otherWords = newVocabulary("mem memory ram swap disk storage io iops net network bytes connections conns qps tps queries requests request " +
		"latency lag errors temp temperature limit limits capacity credit quota sample samples throttled")
	meanWords  = newVocabulary("avg average mean")
	totalWords = newVocabulary("total sum all overall")
	// partWords name a statistic or a part of CPU use, which must not be added to another.
	partWords = newVocabulary("min minimum max maximum median peak stddev std lower upper forecast expression " +
		"user usr system sys idle iowait steal nice irq softirq")
	percentWords = newVocabulary("% percent percentage pct util utilization utilisation cpuutilization cpuutilisation")
	amountWords  = newVocabulary("demand cores vcpus")
	unitWords    = newVocabulary("% percent pct cores utc s ms unit units count n string number double float text")

	// windowWord matches percentiles and averaging windows, such as p95, 5m and load15.
	windowWord = regexp.MustCompile(`^(p\d\d\d?|\d\d?m|\d+min|load\d+|ldavg)$`)
	ipAddress  = regexp.MustCompile(`\d+\.\d+\.\d+\.\d+`)
)

// name is a column's or a series' name as lower-case words.
type name []string

// parseName splits at punctuation and at capitals: FreeableMemory is freeable, memory.
func parseName(text string) name {
	var spaced strings.Builder
	runes := []rune(text)
	for i, r := range runes {
		if i > 0 && unicode.IsUpper(r) && unicode.IsLower(runes[i-1]) {
			spaced.WriteByte(' ')
		}
		switch {
		case r == '%':
			spaced.WriteString(" % ")
		case unicode.IsLetter(r), unicode.IsDigit(r):
			spaced.WriteRune(unicode.ToLower(r))
		default:
			spaced.WriteByte(' ')
		}
	}
	return strings.Fields(spaced.String())
}

func (n name) has(vocabularies ...vocabulary) bool {
	return slices.ContainsFunc(n, func(word string) bool { return isIn(word, vocabularies) })
}

// only reports whether the name has words, all of them from the vocabularies.
func (n name) only(vocabularies ...vocabulary) bool {
	return len(n) > 0 && !slices.ContainsFunc(n, func(word string) bool { return !isIn(word, vocabularies) })
}

func isIn(word string, vocabularies []vocabulary) bool {
	return slices.ContainsFunc(vocabularies, func(v vocabulary) bool { return v[word] })
}

// stem drops what numbers a node: digits and single letters.
func (n name) stem() name {
	var stem name
	for _, word := range n {
		if word = strings.TrimFunc(word, unicode.IsDigit); len(word) > 1 {
			stem = append(stem, word)
		}
	}
	return stem
}

// quantity says what the name measures, as far as its words tell. Only series of one quantity may be added.
func (n name) quantity() string {
	var words []string
	for _, word := range n {
		if isIn(word, []vocabulary{otherWords, meanWords, totalWords, partWords}) || windowWord.MatchString(word) {
			words = append(words, word)
		}
	}
	if n.isCPU() {
		words = append(words, "cpu")
	}
	slices.Sort(words)
	return strings.Join(slices.Compact(words), " ")
}

func (n name) isCPU() bool { return n.stem().has(cpuWords) && !n.isOther() }

// isOther reports whether the name is of something else than CPU use, such as memory or a CPU limit.
func (n name) isOther() bool { return n.has(otherWords) }

func (n name) isSummary() bool {
	return n.has(totalWords, meanWords, partWords) && n.only(totalWords, meanWords, partWords, cpuWords, percentWords, valueWords)
}

func (n name) isNodeColumn() bool { return n.has(nodeWords) && n.only(nodeWords, idWords) }

func (n name) isCountColumn() bool {
	counted := n.has(pluralWords) || n.has(nodeWords) && n.has(countWords) || slices.Equal(n, name{"cluster", "size"})
	return counted && !n.stem().has(cpuWords, valueWords, percentWords)
}

func (n name) isNote() bool {
	return len(n) == 0 || n.has(noteWords) && !n.stem().has(cpuWords, valueWords, nodeWords)
}

// matcher returns a test for names that equal pattern, in any case, with * for any run of characters.
func matcher(pattern string) func(string) bool {
	quoted := regexp.QuoteMeta(strings.ToValidUTF8(strings.TrimSpace(pattern), "?"))
	compiled, err := regexp.Compile(`(?is)^` + strings.ReplaceAll(quoted, `\*`, ".*") + `$`)
	return func(text string) bool { return err == nil && compiled.MatchString(text) }
}
