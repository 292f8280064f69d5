// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell scripts
/** Scripts that need no device, with what dash and the GNU tools print for them. The interop suite checks that. */
export const SHELL_CASES = [
  ['f() { case $1 in a*|b) echo "one $2";; *) echo other;; esac; }; f ab x; f z', 'one x\nother\n'],
  [`printf 'ustate:  2 (TESTING)\\nx\\n' | grep ustate | awk '{ print $2 }'`, '2\n'],
  [`echo USTATE=2 | cut -d= -f2 | tr 2 3 | sed -e 's/^\\(.\\)$/<\\1>/'`, '<3>\n'],
  ['x="a=b=c"; echo "${x#*=}" "${x%%=*}" "${y:-none}" "${#x}" $((2 + 3 * 4))', 'b=c a none 5 14\n'],
  ['eval "$(printf \'A=1\\nB=2\\n\')"; [ "$A" -lt "$B" ] && test -z "$C" && echo yes', 'yes\n'],
  ['printf "a 1\\nb 2\\n" | while read -r key value; do echo "$value$key"; done', '1a\n2b\n'],
  ['set -e; echo a; false || echo b; false; echo c', 'a\nb\n', 1],
  ['set -eu; trap \'echo "left $?"\' EXIT INT; echo a; exit 3', 'a\nleft 3\n', 3],
  ['set -e; trap "echo left" EXIT; echo a; false; echo b', 'a\nleft\n', 1],
  ['trap "echo no" EXIT; trap - EXIT; umask 022; echo a', 'a\n'],
  ['echo a; exec /bin/echo b; echo c', 'a\nb\n'],
  ['T=grep; echo abc | /usr/bin/$T -c b; echo abc | grep -q x; echo $?', '1\n1\n'],
  ['f=$(mktemp); echo ä > "$f"; echo b >> "$f"; cat "$f" "$f" | wc -l; head -n 1 "$f"; rm "$f"', '4\nä\n'],
  ['cat <<END | sort -r\na $(echo b)\nc\nEND\necho gone >/dev/null 2>&1', 'c\na b\n'],
  ['set -- -a -b x; while getopts ab: o; do echo "$o${OPTARG:-}"; done; (exit 4); echo $?', 'a\nbx\n4\n'],
  ['echo a b | xargs -n 1 echo; sh -c "echo c"; timeout 5 expr 1 + 1', 'a\nb\nc\n2\n'],
  ['n=0; until [ $n -ge 3 ]; do n=$((n + 1)); done; for i in $(seq $n); do printf %s $i; done', '123'],
  ['echo "x root=/dev/a y" | grep -oE "root=[^ ]+" | sed -n "s|.*/||p"', 'a\n'],
];
