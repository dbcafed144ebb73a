import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { account, password } from './postgres.js'
import { freePort } from './program.js'

/** The program, or `undefined` where it is not installed. */
export const pgbouncer = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find((path) => existsSync(path))

/** Starts a transaction pooler on loopback, in front of the server of `url`. Like PostgreSQL, it refuses to run as root. */
export const startPgBouncer = async (url, poolSize) => {
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'tenantry-pgbouncer-')), await freePort()]
  chmodSync(folder, 0o755)
  writeFileSync(join(folder, 'users'), `"${new URL(url).username}" "${password}"\n`)
  writeFileSync(
    join(folder, 'pgbouncer.ini'),
    `[databases]
* = host=127.0.0.1 port=${new URL(url).port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = plain
auth_file = users
pool_mode = transaction
default_pool_size = ${poolSize}
max_client_conn = 500
ignore_startup_parameters = options
`,
  )
  const child = spawn(pgbouncer, ['pgbouncer.ini'], { ...account(), cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] })
  await new Promise<void>((resolve, reject) => {
    let log = ''
    child.on('error', reject).on('close', () => reject(new Error(`PgBouncer did not start:\n${log}`)))
    child.stderr.on('data', (chunk) => (log += chunk).includes('process up') && resolve())
  })
  return {
    url: Object.assign(new URL(url), { port }).href,
    stop: async () => {
      child.kill('SIGKILL')
      await once(child, 'close')
      rmSync(folder, { recursive: true, force: true })
    },
  }
}
