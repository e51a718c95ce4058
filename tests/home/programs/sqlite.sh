# shellcheck shell=bash
# Two processes write one database in WAL mode, and checkpoint it often.

DATABASE=Documents/accounts.db

prepare() {
    mkdir Documents
    sqlite3 $DATABASE >/dev/null 'pragma journal_mode = wal;
        create table entries (name text primary key, filling blob);
        create table total (entries integer);
        insert into total values (0)'
}

# Prints each entry's name once it is committed.
write_entries() {
    {
        echo 'pragma synchronous = full; pragma wal_autocheckpoint = 100;'
        for n in {1..150}; do
            echo "begin immediate;
                insert into entries values ('$1.$n', randomblob($n * 60));
                update total set entries = entries + 1;
                commit;
                select 'entry $1.$n';"
        done
    } | sqlite3 -bail -cmd '.timeout 60000' $DATABASE | grep ^entry >"$NOTES/committed.$1"
}

work() {
    write_entries "$$.a" &
    write_entries "$$.b"
    wait $!
}

survived() {
    [[ $(sqlite3 $DATABASE 'pragma integrity_check') == ok ]]
    [[ $(sqlite3 $DATABASE 'select entries = (select count(*) from entries) from total') == 1 ]]
    silent comm -23 <(sort "$NOTES"/committed.*) \
        <(sqlite3 $DATABASE "select 'entry ' || name from entries" | sort)
}

check() { survived; }
