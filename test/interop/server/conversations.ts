/**
 * What is said to both servers. A line is one client's turn (`b:` names the client; the default is `a`), with its
 * commands separated by " ; ". `$a` stands for that client's ID.
 */
export const conversations = {
  "the session": `
    ping ; ping x ; ping x y ; echo "a\\x00\\xff" ; select 0 ; select x ; select 99 ; select 99999999999
    hello 4 ; hello x ; hello 3 foo ; hello 3 auth u ; hello 2 setname "a b" ; auth x ; auth a b c ; auth default x
    client getname ; client setname "a b" ; client setname me ; client getname ; client setname "" ; client getname
    client setname me ; multi ; set k v ; reset ; exec ; client getname ; get nothing
    client reply skip ; echo skipped ; echo heard ; client reply off ; echo silent ; client reply skip ; client reply on
    client reply x ; client no-evict on ; client no-evict x ; client nope ; debug sleep 0
    client list x ; client list type x ; client list id x ; client list id 99999 ; client list type master
    client pause x ; client pause -1 ; client pause 1 x ; client pause 1 all x ; client pause 0 ; client unpause
    client unblock 99999 ; client unblock x ; client unblock 1 x ; client unblock $b ; client unblock 1 error x
    client kill 1.2.3.4:5 ; client kill id 0 ; client kill type x ; client kill user x ; client kill id 1 x ; client kill skipme x
    client kill id $a ; client kill id $b type pubsub ; client kill id $b
    shutdown x ; shutdown save nosave ; shutdown abort now ; shutdown abort ; multi ; shutdown ; exec ; multi ; monitor ; exec
    c: quit
    client kill id $a skipme no`,

  DEBUG: `
    debug digest ; set s v ; set e 12 ex 100 ; rpush l a 1 b ; sadd t x 2 ; zadd z 1.5 m inf n 3 o ; xadd x 1-2 f v g w
    hset h f v g 1 ; hset i f v g 1 ; hexpire i 100 fields 1 f ; select 3 ; set other v ; select 0
    debug digest-value s e l t z x h i nothing ; debug digest-value ; debug digest ; debug object nothing
    debug protocol string ; debug protocol integer ; debug protocol double ; debug protocol bignum ; debug protocol null
    debug protocol array ; debug protocol set ; debug protocol map ; debug protocol verbatim ; debug protocol true
    debug protocol false ; debug protocol push ; debug protocol x ; debug error "NO way"`,

  CONFIG: `
    config get maxmemory ; config get MAXMEMORY maxmemory ; config get maxmemory-p* ; config get nope ; config get slaveof
    config set maxmemory 1gb timeout 100 ; config get maxmemory ; config set maxmemory 0 timeout x ; config get maxmemory
    config set nope 1 ; config set timeout 1 x ; config set timeout 1 TIMEOUT 2 ; config set databases 1 ; config set dir /
    config set maxmemory-policy x ; config set appendonly x ; config set maxmemory -1 ; config set timeout -1
    config set slave-priority x ; config set slave-priority 7 ; config get replica-priority
    config set save "1 2 3" ; config set save "900 1 300 10" ; config get save ; config set save "" ; config get save
    config set client-output-buffer-limit "pubsub 1mb 1k 5" ; config get client-output-buffer-limit
    config set client-output-buffer-limit "master 0 0 0" ; config set client-output-buffer-limit "normal x 0 0"
    config set notify-keyspace-events EKA ; config get notify-keyspace-events ; config set notify-keyspace-events Q
    config set notify-keyspace-events nmlg$E ; config get notify-keyspace-events
    config set maxmemory-clients 10% ; config get maxmemory-clients ; config set maxmemory-clients 101%
    config set shutdown-on-sigint "now nosave" ; config get shutdown-on-sigint
    config set latency-tracking-info-percentiles "1.5 100" ; config get latency-tracking-info-percentiles
    config set slowlog-max-len 9223372036854775807 ; config get slowlog-max-len ; config rewrite ; config resetstat`,

  COMMAND: `
    command info get nope config|get ; command list filterby pattern psub* ; command list filterby module x ; command list x
    command getkeys mset a 1 b 2 ; command getkeysandflags rename a b ; command getkeysandflags set a 1 get
    command getkeys eval s 2 a b c ; command getkeys eval s 0 ; command getkeys eval s 3 a ; command getkeys zunion x a
    command getkeysandflags sort a by w* store b ; command getkeysandflags zunionstore d 2 a b ; command getkeysandflags set a 1
    command getkeysandflags xread count 1 streams a b 0 0 ; command getkeys migrate h 1 "" 0 1 auth keys keys a b
    command getkeysandflags bitfield a get u8 0 ; command getkeysandflags bitfield a set u8 0 1 ; command getkeys object encoding a
    command getkeysandflags georadius a 0 0 1 m store b ; command getkeysandflags lmove a b left left
    command getkeys nope a ; command getkeys ping a ; command getkeys get a b ; command getkeys spublish a b ; command docs nope`,

  "SLOWLOG and LATENCY": `
    config set slowlog-log-slower-than -1 ; slowlog reset ; slowlog len ; slowlog get ; slowlog get -2 ; slowlog get x ; slowlog get 1 2
    latency latest ; latency history x ; latency graph x ; latency reset ; latency histogram nope`,

  "ACL rules": `
    acl list ; acl cat ; acl cat nope ; acl cat a b ; acl whoami ; acl getuser default ; acl getuser nope ; acl load ; acl save
    acl setuser u on >p ~a* %R~b %W~b %w~c &x +get (+set ~z) ; acl getuser u ; acl list ; acl users
    acl setuser u reset +select|0 ; acl list ; acl setuser u reset +@all -config|set allkeys allchannels ; acl list
    acl setuser u ~a ; acl setuser u &a ; acl setuser "a b" ; acl setuser v -select|0 ; acl setuser v +config|nope
    acl setuser v +config|get|x ; acl setuser v +get| ; acl setuser v %~a ; acl setuser v "~a b" ; acl setuser v #abc
    acl setuser v <zz ; acl setuser v (on) ; acl setuser v (+get ; acl setuser v +@nope ; acl setuser v nope ; acl users
    acl genpass 0 ; acl genpass x ; acl log x ; acl log -1 ; acl log reset ; acl deluser u default ; acl deluser u v`,

  "ACL checks": `
    acl setuser u on >p +@all -del -config|set -select +select|0 ~a* %R~r* %W~w* &news.* (+del ~d*)
    b: auth u wrong
    b: auth nobody p ; auth u p ; acl whoami ; config set timeout 0 ; select 0 ; select 1
    b: set a 1 ; set r 1 ; get r ; set w 1 ; get w ; set w 1 get ; strlen w ; mget a z ; del a ; del d ; copy r w ; copy w a
    b: publish news.a x ; publish other x ; psubscribe news.a* ; ssubscribe other ; unsubscribe other
    b: multi ; get z ; exec
    acl dryrun u get a ; acl dryrun u get z ; acl dryrun u config set a b ; acl dryrun u publish x y
    acl dryrun u nope ; acl dryrun nobody get a ; acl dryrun u get
    c: auth u p ; subscribe news.a
    acl setuser u &more ; publish news.a still
    acl setuser u resetchannels
    publish news.a gone
    acl setuser u off
    b: auth u p ; get a
    acl deluser u`,

  "ACL checks in scripts": `
    acl setuser u on >p +@all -del ~a* &news.*
    b: auth u p ; eval "return redis.call('set','a',1)" 0 ; eval "return 1" 1 z ; eval "return redis.call('del','a')" 0
    b: eval "return redis.call('get','z')" 0 ; eval "return redis.pcall('publish','z','x')" 0
    b: eval "return {redis.acl_check_cmd('get','a'), redis.acl_check_cmd('del','a') or 0}" 0
    b: sort alist by w* ; sort alist get w* ; eval "return redis.call('sort','alist','get','w*')" 0
    b: eval "return redis.call('acl','setuser','u','allkeys')" 0 ; eval "return redis.call('auth','default','x')" 0`,

  "a confirmation when replies are skipped": `
    b: client reply skip ; subscribe e ; unsubscribe e
    b: client reply off ; subscribe e ; unsubscribe e ; client reply on`,

  "what a client says of itself": `
    client setinfo lib-name app ; client setinfo lib-ver 1.2 ; client setinfo lib-name "a b" ; client setinfo x y
    client no-touch on ; client no-touch x ; client kill maxage 100000 ; client kill maxage x ; client kill maxage 0`,

  "numbered databases": `
    b: select 1 ; watch k
    set k 0 ; move k 1 ; move k 1 ; move k 0 ; move k 16 ; select 1 ; copy k k db 2 ; copy k k db 1 ; swapdb 1 3 ; dbsize
    select 3 ; get k ; flushdb ; select 2 ; randomkey ; eval "redis.call('select', 0) return redis.call('dbsize')" 0 ; dbsize
    b: multi ; get k ; exec`,

  WAITAOF: `
    waitaof 0 0 0 ; waitaof 1 0 0 ; waitaof 2 0 0 ; waitaof 0 -1 0 ; waitaof 0 0 -1 ; multi ; waitaof 0 1 0 ; exec`,

  "tracking in scripts": `
    b: client tracking on noloop ; eval "return redis.call('get','k')" 1 k ; eval_ro "return redis.call('get','l')" 1 l
    set k 1
    b: eval "return redis.call('set','l',1)" 0`,

  requirepass: `
    config set requirepass secret ; get k
    b: reset ; get k ; hello 3
    b: hello 3 auth default wrong
    b: auth wrong ; auth secret ; get k ; reset ; ping
    config set requirepass ""
    b: ping`,

  "pub/sub": `
    b: unsubscribe ; subscribe x y x ; psubscribe x* ; ssubscribe s ; ping ; ping hi ; get k
    c: subscribe x ; psubscribe x*
    publish x 1 ; publish xy 2 ; publish s 3 ; spublish s 4 ; spublish x 5
    pubsub channels y* ; pubsub numsub x y z ; pubsub numpat ; pubsub shardchannels ; pubsub shardnumsub s x ; pubsub channels a b
    b: unsubscribe y nope ; unsubscribe ; punsubscribe ; punsubscribe ; sunsubscribe ; get k
    c: reset
    publish x 6 ; multi ; ssubscribe s ; exec`,

  "keyspace notifications": `
    b: psubscribe __key*
    set quiet 1 ; config set notify-keyspace-events KEAnm
    set k 1 ; incr k ; expire k 100 ; persist k ; get nothing ; del k
    config set notify-keyspace-events Eg ; set k 1 ; del k`,

  "tracking options": `
    client trackinginfo ; client getredir ; client caching yes ; client tracking x ; client tracking on x
    client tracking on prefix a ; client tracking on bcast optin ; client tracking on optin optout ; client tracking on redirect 99999
    client tracking on redirect $b redirect $b ; client tracking on bcast prefix a prefix ab
    client tracking on bcast prefix b prefix a noloop ; client trackinginfo ; client tracking on ; client tracking on bcast prefix ab
    client tracking off ; client tracking on optin ; client caching no ; client caching yes ; client trackinginfo ; client tracking on optout`,

  "tracking by key": `
    b: client tracking on ; mget k l
    set k 1 ; set k 2 ; set other 1
    b: set l 1 ; get l ; client tracking on noloop ; set l 2
    b: client tracking off ; client tracking on optin ; get k ; client caching yes ; multi ; get m ; get n ; exec ; get o
    set k 3 ; set m 1 ; set n 1 ; set o 1
    b: client tracking off ; client tracking on optout ; client caching no ; get p ; get q
    set p 1 ; set q 1 ; flushall`,

  "tracking by prefix": `
    b: client tracking on bcast prefix a prefix b noloop
    mset a2 1 a1 1 c 1
    mset a3 1 b1 1
    b: set a4 1`,

  "tracking by redirect": `
    c: subscribe __redis__:invalidate
    b: client tracking on redirect $c ; mget k l
    set k 1
    flushall
    b: get l
    client kill id $c
    set l 1`,
};
