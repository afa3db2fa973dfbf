/** The members of the runtimes that touch no file. Any other that is not watched is doubted, a new one too. */
import { ifPossible } from "../base/io.ts";
import { builtin } from "../base/runtime.ts";

const pattern = (names: string) => new RegExp(`^(${names.replaceAll(" ", "|")})$`);

/** Built-in modules in which no member does, or only by calling `node:fs`. */
const HARMLESS_MODULE = pattern(
  "(assert async_hooks buffer console constants crypto dgram diagnostics_channel dns domain events http http2 https " +
    "inspector net os path perf_hooks punycode querystring readline stream string_decoder sys test timers tls tty url " +
    "util vm zlib undici ws bun:test _http_.* _stream_.* _tls_.*)(/.*)?",
);

/** What changes or reads an open file counts where that is opened. */
const OF_FS = "(close f(chmod|chown|datasync|sync|truncate|utimes) writev?)(Sync)? constants promises Dir Dirent Stats";

const HARMLESS: Record<string, RegExp> = {
  "fs": pattern(OF_FS),
  "fs/promises": pattern(OF_FS),
  "Bun": pattern(
    "ArrayBufferSink Cookie CookieMap CryptoHasher CSRF Glob JSON[C5L] MD[45] RedisClient S3Client SHA[\\d_]+ SQL TOML " +
      "Transpiler XML YAML allocUnsafe argv color concatArrayBuffers connect deep(Equals|Match) (de|in)flateSync diff " +
      "dns embeddedFiles env escapeHTML fileURLToPath gc g(un)?zipSync hash indexOfLine inspect listen markdown " +
      "nanoseconds password pathToFileURL peek postgres randomUUIDv[57] readableStreamTo\\w+ redis s3 secrets semver " +
      "serve sha shrink sleep(Sync)? sliceAnsi sql std(out|err) stringWidth stripANSI udpSocket unsafe wrapAnsi " +
      "zstd(C|Dec)ompress(Sync)?",
  ),
  "Deno": pattern(
    "FsFile HttpClient Permissions PermissionStatus SeekMode (add|remove)SignalListener args bench build chdir " +
      "connect(Tls)? consoleSize (cpu|memory)Usage createHttpClient cwd env errors execPath exit [gu]id hostname " +
      "inspect isatty jupyter kill listen(Tls)? loadavg networkInterfaces os(Release|Uptime) permissions (un)?refTimer " +
      "resolveDns serve(Http)? startTls std(out|err) systemMemoryInfo telemetry test umask upgradeWebSocket version",
  ),
  "process": pattern(
    "abort allowedNodeEnvironmentFlags argv (available|constrained)Memory chdir config cwd emit(Warning)? env execArgv " +
      "(cpu|memory|resource|threadCpu)Usage exit features getActiveResourcesInfo getBuiltinModule [gs]ete?[gu]id " +
      "[gs]etgroups hrtime kill nextTick on(ce)? off \\w*[lL]isteners?(Count)? (un)?ref release send std(out|err) " +
      "umask uptime versions",
  ),
  "module": pattern("builtinModules createRequire isBuiltin stripTypeScriptTypes"),
  "v8": pattern("(de)?serialize (Default)?(Des|S)erializer getHeap\\w*Statistics"),
  "worker_threads": pattern(
    "[gs]etEnvironmentData (Broadcast|Message)Channel MessagePort parentPort workerData markAs\\w+ receiveMessageOnPort",
  ),
  "bun:jsc": pattern("(de)?serialize (eden|full)GC heap(Size|Stats) memoryUsage"),
  "sqlite": pattern("constants StatementSync"),
  "bun:sqlite": pattern("constants Database deserialize Statement SQLiteError"),
};

/** Takes a global or a built-in module, and one of its members. */
export const touchesNoFile = (owner: string, member: string): boolean =>
  HARMLESS_MODULE.test(owner) || (Object.hasOwn(HARMLESS, owner) && HARMLESS[owner].test(member));

/** False for plain data such as `process.platform`, and for what this runtime lacks. */
export function canAct(owner: string, member: string): boolean {
  const holder = () => owner === "Bun" || owner === "Deno" ? Reflect.get(globalThis, owner) : builtin(prefixed(owner));
  const value = ifPossible(() => member === "*" ? holder() : holder()[member]);
  return Object(value) === value;
}

const prefixed = (id: string) => id.includes(":") ? id : `node:${id}`;
