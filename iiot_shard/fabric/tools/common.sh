# What the shards' scripts share. They run in the folder of configtx.yaml, with Fabric's programs on the PATH.
export FABRIC_LOGGING_SPEC="${FABRIC_LOGGING_SPEC:-error}"
# What a peer says when its organisation has approved the same chaincode already.
approved='attempted to redefine.*(unchanged content|namespace [^ ]+$)'

# unless_done TEXT COMMAND...: a command may fail if it prints TEXT, which says that its work was done before.
unless_done() {
    done_text=$1
    shift
    said=$("$@" 2>&1) || printf '%s\n' "$said" | grep -Eq "$done_text" || {
        printf '%s\n' "$said" >&2
        return 1
    }
}

# join_orderer FLAG...: osnadmin succeeds whatever the orderer answers, so the answer is checked here.
join_orderer() {
    said=$(osnadmin channel join "$@" 2>&1) || true
    printf '%s\n' "$said" | grep -Eq 'Status: 201|channel already exists' || {
        printf '%s\n' "$said" >&2
        return 1
    }
}

# as ADMIN PEER ARGUMENT...: the program peer, as the administrator in admins/ADMIN, on the peer at PEER.
as() (
    export FABRIC_CFG_PATH="$PWD/admins/$1" CORE_PEER_ADDRESS="$2"
    shift 2
    peer "$@"
)

# package NAME SOURCE: sets $package and $package_id. SOURCE is a package, or the HOST:PORT of a service.
package() {
    package=$2
    if [ ! -f "$2" ]; then
        printf '%s\n' "$1 $2" | grep -Eq '^[A-Za-z0-9_-]+ [][A-Za-z0-9_.:-]+:[0-9]+$' || {
            echo "Give a chaincode's name, then its package file or the HOST:PORT of its service." >&2
            return 1
        }
        # The file is kept, because a package made again has another ID.
        package="packages/$1-$(printf %s "$2" | tr -c 'A-Za-z0-9.' -).tar.gz"
        [ -f "$package" ] || (
            mkdir -p "$package.parts"
            cd "$package.parts"
            printf '{"address": "%s", "dial_timeout": "10s", "tls_required": false}' "$2" >connection.json
            printf '{"type": "ccaas", "label": "%s"}' "$1" >metadata.json
            tar czf code.tar.gz connection.json
            tar czf "../../$package" metadata.json code.tar.gz
        )
        rm -rf "$package.parts"
    fi
    package_id=$(as "$admin" "" lifecycle chaincode calculatepackageid "$package")
}

# definition NAME ADMIN PEER: sets $committed, and the $version and $sequence to approve.
definition() {
    committed=$(as "$2" "$3" lifecycle chaincode querycommitted -C "$channel" -n "$1" 2>/dev/null |
        sed -n 's/^Version: \([^,]*\), Sequence: \([0-9]*\),.*/\1 \2/p')
    version=${committed% *} sequence=${committed#* }
    : "${version:=1}" "${sequence:=1}"
}

# approve_all CHANNEL [NAME SOURCE]...: runs the channel's chaincode.sh for each chaincode.
approve_all() (
    channel=$1
    shift
    [ $# -gt 0 ] || echo "No chaincode was named. Run $channel/chaincode.sh for each, or new peers cannot endorse."
    while [ $# -gt 0 ]; do
        sh "$channel/chaincode.sh" "$1" "${2:-}"
        shift 2
    done
)

# have_running WHAT NODE...: asks for programs to be started. With nobody to answer, they count as running.
have_running() {
    what=$1
    shift
    echo "Have the $what of $* running with their new settings, then press Enter."
    read -r _ || true
}

# height ADMIN PEER CHANNEL: the number of blocks that a peer has, or 0.
height() {
    as "$1" "$2" channel getinfo -c "$3" 2>/dev/null | sed -n 's/.*"height":\([0-9]*\).*/\1/p' | grep . || echo 0
}

# await_peer ADMIN PEER CHANNEL FLAG...: until a peer has the blocks that the orderer of osnadmin's FLAGs has now.
await_peer() (
    admin=$1 peer=$2 channel=$3
    shift 3
    wanted=$(osnadmin channel list -c "$channel" "$@" | sed -n 's/.*"height": *\([0-9]*\).*/\1/p')
    echo "Waiting for the peer at $peer to catch up."
    while [ "$(height "$admin" "$peer" "$channel")" -lt "${wanted:?the orderer does not answer}" ]; do sleep 1; done
)
