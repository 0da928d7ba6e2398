import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { inspect } from "node:util";
import { createClient } from "redis";
import { eventually, freePort } from "../_tools/programs.ts";
import { startRedis } from "../_tools/servers.ts";
import { recordingLogger, testWith } from "../_tools/testing.ts";
import {
  bloomGuard,
  MemoryCache,
  RedisBloomFilter,
  RedisCache,
  singleflight,
  tagged,
  tiered,
  writeDelete,
} from "./mod.ts";
import { command, fakeTime, manualLoader, settle, times } from "./testdata/helpers.ts";
import { beginMove, startCluster, startProxy, startSentinel } from "./testdata/topologies.ts";

const testRedis = (name, fn) => testWith(["redis-server"], name, fn);
const isOutage = (error) => error.name === "CacheError" && /unavailable|timeout/.test(error.code);

function everyCallRejects(cache) {
  const calls = [
    cache.get("k"),
    cache.getMany(["k"]),
    cache.set("x", 1, { onlyIf: "absent" }),
    cache.has("k"),
    cache.delete("x"),
    cache.increment("n"),
    cache.clear(),
  ];
  return Promise.all(calls.map((call) => assert.rejects(call, isOutage)));
}

testRedis("RedisCache stores these keys, texts and announcements", async () => {
  await using server = await startRedis();
  const redis = (...args) => command(server.url, ...args);
  await using cache = await RedisCache.connect({ url: server.url, prefix: "app", timeout: "20s" });
  const listener = await createClient({ url: server.url }).connect();
  using _listening = { [Symbol.dispose]: () => listener.destroy() };
  const messages = [];
  await listener.subscribe("app:changes:w1", (message) => messages.push(message));
  using _clock = fakeTime(["Date"]);

  await cache.set("user:{1}%\ud800", { a: 1 });
  await cache.increment("", 5);
  await redis("SET", "app:{__waggle1__:tag:t}", "w1n\n123456789012345");
  const load = async (key) => key === "miss" ? undefined : await redis("EXISTS", "app:{old}:lock");
  const options = { load, lock: true, ttl: "1h", staleIfError: "1h", missTtl: "1h" };
  await tagged(singleflight(cache, options)).get("old", { tags: ["t"] });
  await singleflight(cache, options).get("miss");
  const stored = {
    "app:{user:%7B1%7D%25%uD800}": 'w1v\n{"a":1}',
    "app:{%}": "w1n\n5",
    "app:{__waggle1__:tag:t}": "w1n\n123456789012345",
    "app:{old}": 'w1n{"freshUntil":1800003600000,"tags":[["t","123456789012345"]]}\n1',
    "app:{miss}": "w1m\n",
  };
  assert.deepEqual(await redis("MGET", ...Object.keys(stored)), Object.values(stored));
  assert.equal(await redis("DBSIZE"), 5);
  await cache.clear();
  await eventually(() => messages.length === 5);
  assert.deepEqual(messages.slice(1), ['- ""', '- "old"', '- "miss"', "- *"]);
});

testRedis("TTLs reach Redis to the millisecond, and clear uses no KEYS or FLUSH", async () => {
  await using server = await startRedis();
  const redis = (...args) => command(server.url, ...args);
  await using cache = await RedisCache.connect({ url: server.url, timeout: "20s" });
  const before = Date.now();
  await cache.set("k", 1, { ttl: 3_600_500 });
  const after = Date.now();
  await cache.increment("k", 1, { ttl: 1 });
  const setAt = await redis("PEXPIRETIME", "waggle:{k}") - 3_600_500;
  assert.ok(before <= setAt && setAt <= after);

  await Promise.all(["1h", Infinity, "1m"].map((ttl) => cache.set(`${ttl}`, 1, { ttl })));
  const left = await Promise.all(
    ["1h", Infinity, "1m"].map((ttl) => redis("TTL", `waggle:{${ttl}}`)),
  );
  assert.deepEqual([left[0] > 3000, left[1], left[2] > 0 && left[2] <= 60], [true, -1, true]);

  await Promise.all(times(2500, (n) => cache.set(`${n}`, n)));
  await redis("SET", "waggle:other", "1");
  await cache.clear();
  assert.equal(await redis("DBSIZE"), 1);
  assert.doesNotMatch(await redis("INFO", "commandstats"), /cmdstat_(keys|flush)/);
});

testRedis("an entry that can't be decoded is a logged miss, and is replaced", async () => {
  await using server = await startRedis();
  const logger = recordingLogger();
  await using store = await RedisCache.connect({ url: server.url, logger, timeout: "20s" });
  for (const lock of [false, true]) {
    for (const junk of [["SET", "junk"], ["SET", "w1v\n{secret"], ["LPUSH", "item"]]) {
      await store.delete("k");
      await command(server.url, junk[0], "waggle:{k}", junk[1]);
      assert.equal(await store.get("k"), undefined);
      assert.match(logger.lines.splice(0).at(-1), /^warn: cache: the entry "k" [^{]+$/);
      assert.deepEqual(await store.getMany(["none", "k"]), [undefined, undefined]);
      assert.match(logger.lines.splice(0).join("|"), /^warn: cache: the entry "k" [^|]+$/);
      assert.equal(await singleflight(store, { load: () => "good", lock }).get("k"), "good");
      assert.equal(await store.get("k"), "good");
    }
  }
});

testRedis("the URL gives password and database, and no error shows the password", async () => {
  await using server = await startRedis(["--requirepass", "p@ss/word"]);
  const at = `127.0.0.1:${server.port}`;
  await using cache = await RedisCache.connect({ url: `redis://:p%40ss%2Fword@${at}/3` });
  await cache.set("k", 1);
  await using same = new RedisCache({ url: `redis://${at}`, password: "p@ss/word", database: 3 });
  assert.equal(await same.get("k"), 1);
  assert.equal(await command(`redis://:p%40ss%2Fword@${at}/3`, "DBSIZE"), 1);

  for (const url of [`redis://:hunter2@${at}`, `redis://:hunter2/@${at}`, `//:hunter2@${at}`]) {
    const error = await RedisCache.connect({ url }).catch((error) => error);
    assert.match(error.message, /WRONGPASS|must look like/);
    assert.doesNotMatch(inspect(error, { depth: 9 }), /hunter2/);
  }
  assert.throws(() => new RedisCache({}), /exactly one of url, cluster, sentinel and client/);
});

testRedis("a user without channels can write, and a full Redis refuses", async () => {
  await using server = await startRedis();
  await command(
    server.url,
    "ACL",
    "SETUSER",
    "app",
    "on",
    ">pw",
    "~app:*",
    "+@all",
    "resetchannels",
  );
  const login = { username: "app", password: "pw", prefix: "app" };
  const logger = recordingLogger();
  await using cache = await RedisCache.connect({ url: server.url, logger, ...login });
  await cache.delete("k");
  await cache.set("k", 1);
  assert.equal(logger.lines.length, 1);
  assert.match(logger.lines[0], /^warn: cache: Redis refuses to publish on "app:changes:w1"/);
  await command(server.url, "CONFIG", "SET", "maxmemory", 1);
  await assert.rejects(cache.set("k", 2), { code: "unavailable", message: /OOM/ });
  assert.equal(await cache.get("k"), 1);
  await cache.clear();
});

Deno.test("with Redis absent, connect and every call reject", async () => {
  const url = `redis://127.0.0.1:${await freePort()}`;
  for (const where of [{ url }, { cluster: [url] }, { sentinel: { name: "main", urls: [url] } }]) {
    await assert.rejects(RedisCache.connect(where), isOutage);
    await using cache = new RedisCache(where);
    await everyCallRejects(cache);
  }
});

for (const kind of ["url", "client"]) {
  testRedis(`calls reject while Redis is killed or frozen, then work again: ${kind}`, async () => {
    await using server = await startRedis();
    const client = createClient({ url: server.url, socket: { reconnectStrategy: 20 } });
    using _ = { [Symbol.dispose]: () => client.destroy() };
    const where = kind === "url" ? { url: server.url } : { client: await client.connect() };
    await using cache = new RedisCache({ ...where, timeout: 300 });
    const logger = recordingLogger();
    const loading = singleflight(cache, { load: (key) => key, lock: true, logger });

    for (const [stop, resume] of [["kill", "restart"], ["freeze", "thaw"]]) {
      await eventually(() => cache.set("k", stop));
      await server[stop]();
      await everyCallRejects(cache);
      await Promise.allSettled(times(500, () => cache.increment("piled")));
      const loads = loading.stats().loads;
      const answers = await Promise.all(times(50, (n) => loading.get(`k${n % 2}`)));
      assert.deepEqual(answers, times(50, (n) => `k${n % 2}`));
      assert.equal(loading.stats().loads - loads, 2);
      assert.equal(logger.lines.splice(0).length, 2);

      await server[resume]();
      await eventually(() => cache.set("k", "back"));
      assert.equal(await cache.get("piled"), undefined, "rejected calls were kept in a queue");
    }
    await cache.close();
    assert.equal(client.isOpen, kind === "client");
  });
}

testRedis("close waits for calls under way, and does not hang on a frozen Redis", async () => {
  await using server = await startRedis();
  const cache = new RedisCache({ url: server.url, timeout: "20s" });
  const writing = cache.set("k", 1);
  await cache.close();
  assert.equal(await writing, true);

  const frozen = await eventually(() => RedisCache.connect({ url: server.url, timeout: 200 }));
  server.freeze();
  await Promise.all([assert.rejects(frozen.get("k"), { code: "timeout" }), frozen.close()]);
  await assert.rejects(RedisCache.connect({ url: server.url, timeout: 100 }), { code: "timeout" });
});

testRedis("a cluster serves the keys of its other nodes while one is away", async () => {
  await using cluster = await startCluster();
  await using cache = new RedisCache({ ...cluster.options, timeout: 300 });
  const keys = times(30, (n) => `k${n}`);
  const fill = () => eventually(() => Promise.all(keys.map((key) => cache.set(key, 1))));
  for (const [stop, resume] of [["freeze", "thaw"], ["kill", "restart"]]) {
    await fill();
    const lost = await command(cluster.nodes[1].url, "DBSIZE");
    assert.ok(lost > 0 && lost < 30);
    await cluster.nodes[1][stop]();
    for (let round = 0; round < 3; round++) {
      await eventually(async () => {
        const results = await Promise.allSettled(keys.map((key) => cache.get(key)));
        return results.filter(({ reason }) => reason && isOutage(reason)).length === lost;
      });
    }
    await assert.rejects(cache.clear(), isOutage);
    await cluster.nodes[1][resume]();
  }
  await fill();
});

for (const stop of ["kill", "freeze"]) {
  testRedis(`sentinel: calls follow a failover after ${stop}`, async () => {
    await using redis = await startSentinel();
    await using cache = new RedisCache({ ...redis.options, timeout: 400 });
    await eventually(() => cache.set("k", "replicated"));
    const replica = `redis://:${redis.options.password}@127.0.0.1:${redis.replica.port}/2`;
    await eventually(() => command(replica, "EXISTS", "waggle:{k}"));
    await redis.master[stop]();
    await assert.rejects(cache.get("k"), isOutage);
    await eventually(() => cache.set("after", 1), 40_000);
    assert.equal(await eventually(() => cache.get("k")), "replicated");
  });
}

testRedis("sentinel: a planned failover loses no acknowledged write", async () => {
  await using redis = await startSentinel();
  await using cache = await RedisCache.connect({ ...redis.options, timeout: "20s" });
  const replica = `redis://:${redis.options.password}@127.0.0.1:${redis.replica.port}/2`;
  let [count, isDone] = [await cache.increment("n"), false];
  // A replica that has just synchronised is sent nothing for up to a second.
  await eventually(() => command(replica, "EXISTS", "waggle:{n}"));
  const counting = (async () => {
    for (; !isDone; await delay(10)) assert.equal(await cache.increment("n"), ++count);
  })();
  await eventually(() => command(redis.sentinel.url, "SENTINEL", "FAILOVER", "main"));
  await eventually(async () => (await command(replica, "ROLE"))[0] === "master");
  const atPromotion = count;
  await Promise.race([counting, eventually(() => count > atPromotion + 5)]);
  isDone = true;
  await counting;
  assert.equal(await command(replica, "GET", "waggle:{n}"), `w1n\n${count}`);
});

for (const wording of ["Redis 7", "Redis 6"]) {
  testRedis(`behind one address, writes move to the new master: ${wording}`, async () => {
    await using old = await startRedis(["--replicaof", "127.0.0.1", `${await freePort()}`]);
    await using next = await startRedis();
    // As Redis 6.2.6 words it; Debian has only Redis 7.
    const asRedis6 =
      "-ERR Error running script (call to f_1): @user_script:5: @user_script: 5: -READONLY";
    const reword = (text) => wording === "Redis 6" ? text.replace("-READONLY", asRedis6) : text;
    await using proxy = await startProxy(old.port, reword);
    await using cache = await RedisCache.connect({ url: proxy.url, timeout: "20s" });
    proxy.target = next.port;
    await assert.rejects(cache.set("k", 1), /READONLY/);
    await eventually(() => cache.set("k", 1));
    assert.equal(await command(next.url, "DBSIZE"), 1);
  });
}

testRedis("a cluster takes every call while the key's slot is moving", async () => {
  await using cluster = await startCluster();
  await using store = await RedisCache.connect({ ...cluster.options, timeout: "20s" });
  const cache = writeDelete(store, { store() {} });
  await store.set("k", "old");
  const finish = await beginMove(cluster.nodes, "waggle:{k}");
  for (let round = 0; round < 2; round++) {
    const calls = [
      store.set("k", 1),
      store.increment("k"),
      store.set("k", 5, { onlyIf: "absent" }),
    ];
    assert.deepEqual([await Promise.all(calls), await store.get("k")], [[true, 2, false], 2]);
    await cache.set("k", "saved");
    assert.equal(await store.get("k"), undefined);
  }
  const { load, call } = manualLoader();
  const reading = singleflight(store, { load, lock: true }).get("k");
  const loading = await call(1);
  await using elsewhere = await RedisCache.connect({ ...cluster.options, timeout: "20s" });
  await elsewhere.delete("k");
  await finish();
  loading.resolve("outdated");
  assert.deepEqual([await reading, await store.get("k")], ["outdated", undefined]);
});

testRedis("options and limits of one server", async (t) => {
  await using server = await startRedis();
  const redis = (...args) => command(server.url, ...args);

  await t.step("?db= chooses the database, and other parameters are warned of", async () => {
    const logger = recordingLogger();
    await using cache = new RedisCache({
      url: `${server.url}?db=3&token=secret`,
      logger,
      timeout: "20s",
    });
    await cache.set("k", 1);
    assert.deepEqual([await command(`${server.url}/3`, "DBSIZE"), await redis("DBSIZE")], [1, 0]);
    assert.match(
      logger.lines.join(),
      /^warn: cache: the Redis URL's parameter "token" is ignored[^=]+$/,
    );
    for (const end of ["?db=x", "?db=", "/1?db=2", "?protocol=4"]) {
      assert.throws(() => new RedisCache({ url: server.url + end }), { code: "invalid_argument" });
    }
  });

  await t.step("a tag's version expires just after its last entry", async () => {
    await using cache = tagged(new RedisCache({ url: server.url, timeout: "20s" }));
    for (const ttl of ["1m", "1h", "1m"]) await cache.set(ttl, 1, { ttl, tags: ["t"] });
    const left = await redis("PTTL", "waggle:{__waggle1__:tag:t}");
    assert.ok(left > 3_500_000 && left <= 3_601_000, `${left}`);
    await cache.set("ever", 1, { tags: ["t"] });
    assert.equal(await redis("PTTL", "waggle:{__waggle1__:tag:t}"), -1);
  });

  const filterOptions = { url: server.url, capacity: 100 };
  await t.step("a Bloom filter still guards when Redis is full or read-only", async () => {
    await using filter = new RedisBloomFilter({ ...filterOptions, timeout: "20s" });
    await filter.add("known");
    const states = [
      [["CONFIG", "SET", "maxmemory", 1], ["CONFIG", "SET", "maxmemory", 0]],
      [["REPLICAOF", "127.0.0.1", await freePort()], ["REPLICAOF", "NO", "ONE"]],
      [["ACL", "SETUSER", "default", "-bitfield_ro"], ["ACL", "SETUSER", "default", "+@all"]],
    ];
    for (const [enter, leave] of states) {
      await redis(...enter);
      assert.deepEqual([await filter.test("known"), await filter.test("other")], [true, false]);
      await redis(...leave);
    }
  });

  await t.step(
    "once Redis has timed out, a loading get waits for neither it nor the filter",
    async () => {
      await using filter = new RedisBloomFilter({ ...filterOptions, timeout: 300 });
      const logger = recordingLogger();
      const store = new RedisCache({ url: server.url, timeout: 300 });
      await using cache = bloomGuard(store, { load: () => "loaded", filter, logger });
      await eventually(() => cache.set("k", "cached"));
      server.freeze();
      assert.equal(await cache.get("k"), "loaded");
      assert.equal(await Promise.race([cache.get("k"), settle()]), "loaded");
      server.thaw();
      await eventually(async () => await cache.get("k") === "cached");
    },
  );
});

testRedis("protocol: 2 reaches a server that has no HELLO", async () => {
  await using server = await startRedis(["--rename-command", "HELLO", "", "--requirepass", "pw"]);
  const where = { url: server.url, password: "pw", timeout: "20s" };
  await assert.rejects(RedisCache.connect(where), /set protocol: 2/);
  const memory = new MemoryCache();
  await using cache = await tiered(memory, await RedisCache.connect({ ...where, protocol: 2 }));
  await using other = new RedisCache({ ...where, url: `${server.url}?protocol=2` });
  await cache.set("k", 1);
  assert.equal(await memory.get("k"), 1);
  assert.equal(await other.increment("k"), 2);
  await eventually(async () => await cache.get("k") === 2);
});
