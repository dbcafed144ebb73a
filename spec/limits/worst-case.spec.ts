import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect } from 'chai'
import { managementContract } from 'tenantry/management'
import { deepAndWide, requests } from './requests.js'
import { openStore, seed, signer, tenantryOn } from './set-up.js'

/** The server's own processor time, which other work on the machine hardly changes. */
const mostCpuMs = 20_000
const mostRefusalBytes = 100_000
const mostReplyBytes = 16_000_000

const tokenOf = (caller, claims?) => {
  if (caller === 'tenantless') return signer.sign({ tenantless: true, userId: 'ann' })
  return signer.sign({ tenantId: caller === 'ops' ? null : 'acme', userId: caller, claims })
}

describe('The worst requests inside the limits, to a server with a heap of 256 MB @slow', function () {
  this.timeout(300_000)
  let folder, links, server, ended, port

  /** The server's next message. It rejects if the server has ended. */
  const message = () =>
    Promise.race([
      once(server, 'message').then(([sent]) => sent),
      ended.then(([code, signal]) => expect.fail(`The server ended with ${code ?? signal}.`)),
    ])

  const usage = (of) => (server.send(of, () => undefined), message())

  const send = async (token, line, body?) => {
    const [method, path] = line.split(' ')
    const response = await fetch(`http://127.0.0.1:${port}${path.replace(/{\w+}/, (name) => links[name])}`, {
      method,
      body,
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(typeof body === 'string' && { 'content-type': 'application/json' }),
      },
    })
    return { status: response.status, reply: Buffer.from(await response.arrayBuffer()) }
  }

  before(async () => {
    folder = await mkdtemp(join(tmpdir(), 'tenantry-limits-'))
    const tenantry = tenantryOn(await openStore(folder), folder)
    const waysIn = await seed(tenantry)
    const files = tenantry.blobs.container({ tenantId: 'acme' })
    const name = `${'a'.repeat(232)}/`.repeat(3) + 'b'
    await files.save(name, 'first')
    const upload = await files.uploadLink(name, { overwrite: true })
    links = { '{upload}': upload.url, '{download}': (await files.downloadLink(name)).url }
    for (const [name, { id }] of Object.entries(waysIn)) links[`{${name}}`] = id
    await tenantry.close()

    const execArgv = ['--import=tsx', '--max-old-space-size=256', '--expose-gc']
    server = fork(join(import.meta.dirname, 'server.ts'), [folder], { execArgv })
    ended = once(server, 'exit')
    port = await message()
  })

  after(async () => {
    server?.kill('SIGKILL')
    await ended
    await rm(folder, { recursive: true })
  })

  it('include every endpoint of the management API', () => {
    for (const [name, { method, path }] of Object.entries(managementContract.endpoints)) {
      const pattern = new RegExp(`^${method} /(api|veto)${path.replace(/:\w+/g, '[^/]+')}(\\?|$)`)
      expect(requests[name], name).to.have.length.above(0)
      for (const [, , line] of requests[name]) expect(line).to.match(pattern)
    }
  })

  it('keep one copy of a 31 KB feature value for 200 cached tokens', async () => {
    const read = async (at) => {
      const { status, reply } = await send(tokenOf(`user${at}`, { jti: String(at) }), 'GET /features')
      expect([status, JSON.parse(reply).features.list.length]).to.deep.equal([200, 4000])
    }
    await read(0)
    const before = await usage('heap')
    for (let at = 1; at <= 200; at++) await read(at)
    // A copy for each token would be more than 6 MB as text alone.
    expect((await usage('heap')).heapBytes - before.heapBytes).to.be.below(5_000_000)
  })

  const check = async ([expected, caller, line, body], at = 0) => {
    const what = `request ${at + 1}, ${line.slice(0, 80)}`
    const before = await usage('cpu')
    const { status, reply } = await send(caller === 'nobody' ? undefined : tokenOf(caller), line, body?.())
    expect(status, `${what}: ${reply.subarray(0, 300)}`).to.equal(expected)
    expect((await usage('cpu')).cpuMs - before.cpuMs, what).to.be.below(mostCpuMs)
    if (line === 'GET {download}') return
    expect(reply.length, what).to.be.below(status < 400 ? mostReplyBytes : mostRefusalBytes)
  }

  it('are answered for a body that is both deep and wide', async () => {
    for (const [at, one] of deepAndWide.entries()) await check(one, at)
  })

  for (const [name, cases] of Object.entries(requests)) {
    it(`are answered by ${name}`, async () => {
      for (const [at, one] of cases.entries()) await check(one, at)
    })
  }
})
