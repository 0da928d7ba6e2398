import assert from "node:assert/strict";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { etcdSource, loadConfig } from "@waggle/kit/config";
import { scratch, until } from "./support.js";

const FILES = {
  conf: "; note\n[db]\nport = 5432\nid = 9007199254740993\nhost = ${HOST||db}\n",
  json: '// note\n{ "db": { "port": 5432, "id": 9007199254740993, "host": "${HOST||db}", } }',
  yaml: "# note\ndb:\n  port: 5432\n  id: 9007199254740993\n  host: ${HOST||db}\n",
  toml: '# note\n[db]\nport = 5432\nid = 9007199254740993\nhost = "${HOST||db}"\n',
  xml: '<config><!-- note --><db port="5432" id="9007199254740993"><host>${HOST||db}</host></db>' +
    "</config>",
};

export async function everyFormat() {
  for (const [extension, text] of Object.entries(FILES)) {
    for (const encoding of ["utf8", "utf16le"]) {
      const path = `${scratch()}/app.${extension}`;
      writeFileSync(path, `\ufeff${text}`, encoding);
      const config = await loadConfig(path, { env: { HOST: "main" } });
      assert.equal(config.int("db::port"), 5432);
      assert.equal(config.bigint("db.id"), 9007199254740993n);
      assert.equal(config.string("db.host"), "main");
      await config.set("db.port", 6543);
      await config.save();
      assert.equal(readFileSync(path, encoding), `\ufeff${text.replace("5432", "6543")}`);
    }
  }
}

export async function legacyEncodings() {
  const path = `${scratch()}/app.conf`;
  for (
    const [encoding, bytes, text] of [["gbk", [0xc3, 0xdb], "蜜"], ["windows-1252", [0x80], "€"]]
  ) {
    writeFileSync(path, new Uint8Array([0x61, 0x3d, ...bytes]));
    assert.equal((await loadConfig(path, { encoding })).string("a"), text);
  }
}

export async function fileWatching() {
  const path = `${scratch()}/app.conf`;
  writeFileSync(path, "level = 0\n");
  const config = await loadConfig(path, { watch: true });
  for (const level of [1, 2]) {
    writeFileSync(`${path}.new`, `level = ${level}\n`);
    renameSync(`${path}.new`, path);
    await until(() => config.int("level") === level);
  }
  await config.close();
}

export async function etcd({ etcdUrl }) {
  const options = { endpoints: [etcdUrl], prefix: `/${crypto.randomUUID()}/` };
  const writer = await loadConfig(etcdSource(options));
  const reader = await loadConfig(etcdSource(options));
  await writer.set("db.pool", 7);
  await until(() => reader.int("db.pool", 0) === 7);
  await Promise.all([writer.close(), reader.close()]);
}
