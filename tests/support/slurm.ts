// A one-node Slurm on loopback, from Debian's packages, in a temporary folder.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chmodSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { hostname } from "node:os";
import process from "node:process";
import { Project, until } from "./project.ts";

async function freePorts() {
  const servers = [createServer(), createServer()];
  await Promise.all(servers.map((server) => new Promise((ready) => server.listen(0, "127.0.0.1", ready))));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => new Promise((closed) => server.close(closed))));
  return ports;
}

/**
 * `settings` are lines of slurm.conf. `use` gets the environment that points Slurm's commands at the cluster, a way to
 * run one, and the controller's process. The cluster stops afterwards.
 */
export async function withSlurm(settings, use) {
  const home = new Project({ "state/.keep": "", "spool/.keep": "" }, { parent: process.env.TEST_SERVERS_DIR });
  const [[controllerPort, nodePort], host] = [await freePorts(), hostname().split(".")[0]];
  // Bun 1.2's `userInfo` only reads the environment.
  const username = execFileSync("id", ["-un"], { encoding: "utf8" }).trim();
  writeFileSync(home.file("munge.key"), randomBytes(128), { mode: 0o600 });
  chmodSync(home.path, 0o755);
  home.write({
    "slurm.conf": `ClusterName=test
SlurmctldHost=${host}(127.0.0.1)
SlurmctldPort=${controllerPort}
SlurmdPort=${nodePort}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=${username}
SlurmdUser=${username}
AuthInfo=socket=${home.file("munge.socket")}
StateSaveLocation=${home.file("state")}
SlurmdSpoolDir=${home.file("spool")}
SlurmctldPidFile=${home.file("slurmctld.pid")}
SlurmdPidFile=${home.file("slurmd.pid")}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
${settings.join("\n")}
NodeName=node NodeHostname=${host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=node Default=YES State=UP
`,
  });
  const env = { SLURM_CONF: home.file("slurm.conf") };
  const mungeFiles = { socket: "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed" };
  const mungeFlags = Object.entries(mungeFiles).map(([flag, name]) => `--${flag}=${home.file(`munge.${name}`)}`);
  const daemons = [home.spawn(["/usr/sbin/munged", "--foreground", "--force", ...mungeFlags])];
  const ask = async (...command) => (await home.spawn(command, { env }).ended).stdout.trim();
  try {
    await until(() => home.has("munge.socket"));
    daemons.push(
      home.spawn(["/usr/sbin/slurmctld", "-D"], { env }),
      home.spawn(["/usr/sbin/slurmd", "-D", "-N", "node"], { env }),
    );
    await until(async () => await ask("sinfo", "--noheader", "--format=%T") === "idle").catch((error) => {
      throw new Error([error.message, ...daemons.map(({ stderr }) => stderr)].join("\n"));
    });
    await use(env, ask, daemons[1]);
  } finally {
    daemons[1]?.kill("SIGCONT");
    await ask("scancel", "--partition=main");
    await until(async () => await ask("squeue", "--noheader") === "").catch(() => {});
    for (const daemon of daemons.reverse()) await (daemon.kill("SIGTERM"), daemon.ended);
  }
}
