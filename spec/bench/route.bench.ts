import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { createSecretKey, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:net'
import { join } from 'node:path'
import jwt from 'jsonwebtoken'
import { goal, interleave, ratio, report } from './harness.js'
import { largePolicy } from './policies.js'

const connections = 16

/** Sends a request for each token over keep-alive connections, and checks the status and body of each reply. */
export const load = async (port: number, tokens: string[], status = 200) => {
  let next = 0
  const drive = () =>
    new Promise<void>((resolve, reject) => {
      const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1')
      let reply = ''
      const send = () => {
        reply = ''
        if (next === tokens.length) socket.end(resolve)
        else socket.write(`GET /reports HTTP/1.1\r\nHost: shop.test\r\nAuthorization: Bearer ${tokens[next++]}\r\n\r\n`)
      }
      socket.on('connect', send).on('error', reject)
      socket.on('data', (chunk) => {
        reply += chunk
        const bodyAt = reply.indexOf('\r\n\r\n') + 4
        if (bodyAt < 4 || reply.length < bodyAt + Number(/content-length: (\d+)/i.exec(reply)[1])) return
        if (reply.startsWith(`HTTP/1.1 ${status}`) && (status !== 200 || reply.endsWith('{"pageSize":50}'))) send()
        else socket.destroy(new Error(`A wrong reply: ${reply}`))
      })
    })
  await Promise.all(Array.from({ length: connections }, drive))
}

export const startServer = async (args: string[], file = 'route-server.ts') => {
  const child = fork(join(import.meta.dirname, file), args)
  const message = async () => (await once(child, 'message', { signal: AbortSignal.timeout(120_000) }))[0]
  const port = await message()
  const cpuTime = () => (child.send('cpu'), message())
  return {
    port,
    stop: () => child.disconnect(),
    /** The server's CPU microseconds for each request. */
    measure: async (tokens: string[]) => {
      const before = await cpuTime()
      await load(port, tokens)
      return ((await cpuTime()) - before) / tokens.length
    },
  }
}

export default async ({ quick, policyFile }) => {
  const policy = largePolicy(policyFile)
  const everyone = Object.keys(policy.users)
  // The route needs the permission that most users hold.
  const holdersOf = new Map<string, string[]>(policy.permissions.map((name) => [name, []]))
  for (const user of everyone) for (const name of policy.expected[user]) holdersOf.get(name).push(user)
  const [[wanted, users]] = [...holdersOf].sort((a, b) => b[1].length - a[1].length)
  const outsiders = everyone.filter((user) => !policy.expected[user].includes(wanted)).slice(0, 100)
  assert.ok(outsiders.length > 0)

  const secret = randomBytes(32).toString('hex')
  const key = createSecretKey(Buffer.from(secret))
  let serial = 0
  const sign = (sub: string) =>
    jwt.sign({ sub, tenant_id: 'acme', roles: policy.users[sub], jti: `${serial++}` }, key, { expiresIn: 3600 })
  // A server needs some 14,000 requests before its compiler settles, so a quick run understates Tenantry.
  const [length, rounds, warmUp] = quick ? [500, 5, 8] : [1000, 19, 14]
  const newTokens = () => Array.from({ length }, (_, at) => sign(users[at % users.length]))
  const known = newTokens()

  const labels = {
    tenantry: 'Tenantry',
    directory: 'Tenantry with roleDirectory',
    yielding: 'Tenantry, yielding as express-jwt does',
    bare: 'bare Express',
    empty: 'Express with the same steps, empty',
    verifying: 'Express with the same steps, empty but for jsonwebtoken',
    tuned: 'express-jwt and CASL, tuned',
    readme: 'express-jwt and CASL, as their READMEs show',
  }
  const ours = ['tenantry', 'directory', 'yielding']
  const start = async (name: string) => [
    name,
    await startServer([name, secret, wanted, ...(policyFile ? [policyFile] : [])]),
  ]
  const servers = Object.fromEntries(await Promise.all(Object.keys(labels).map(start)))

  /** `floor` has Tenantry's steps and none of its work, so its speed is the most that tuning could reach. */
  const compare = async (title: string, goals: Record<string, number>, floor: string, tokens: () => string[]) => {
    const turns = [...ours, floor, ...Object.keys(goals)].map((name) => [
      labels[name],
      () => servers[name].measure(tokens().slice(0, name === 'readme' ? length / 5 : length)),
    ])
    const figures = await interleave(Object.fromEntries(turns), { rounds, warmUp })
    report(`${title}: server CPU for each request`, figures, 'µs')
    for (const [peer, atLeast] of Object.entries(goals)) {
      // Only express-jwt yields, so any other pair would flatter Tenantry.
      for (const name of ours.filter((name) => name !== 'yielding' || ['tuned', 'readme'].includes(peer))) {
        const speed = ratio(figures[labels[peer]], figures[labels[name]])
        goal(`The speed of ${labels[name]} beside "${labels[peer]}"`, speed, { atLeast })
      }
    }
    const [first] = Object.keys(goals)
    const best = { [labels[floor]]: ratio(figures[labels[first]], figures[labels[floor]]) }
    report(`The most that these steps allow, beside "${labels[first]}"`, best, '×')
  }

  try {
    for (const name of [...ours, 'tuned', 'readme']) await load(servers[name].port, outsiders.map(sign), 403)
    const goals = { bare: parseInt(process.versions.node) >= 24 ? 0.9 : 0.85, tuned: 1, readme: 1 }
    await compare(
      `A route with token, tenant, permission, feature and setting, ${length} tokens`,
      goals,
      'empty',
      () => known,
    )
    const fresh = { tuned: 0.95, verifying: 0.95 }
    await compare('The same route with a new token on every request', fresh, 'verifying', newTokens)
  } finally {
    for (const name of Object.keys(servers)) servers[name].stop()
  }
}
