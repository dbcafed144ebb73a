import { expect } from 'chai'
import { randomBytes, randomUUID } from 'node:crypto'
import { Readable } from 'node:stream'
import { setTimeout } from 'node:timers/promises'
import { inspect } from 'node:util'
import { blobProviderConformance } from 'tenantry/testing'
import { startFaultyProxy } from '../../../support/cloud-env-proxy.js'
import { stoppedEndpoint } from '../../../support/cloud-env.js'
import { rejects } from '../../../support/errors.js'
import { countsBytes } from '../../quota/support.js'
import { acme, namesIn, newKey, storeOn, until } from '../../setup.js'

const MiB = 1024 * 1024

/** One byte more than is sent in a single request. */
export const large = randomBytes(8 * MiB + 1)

export const newName = () => `test-${randomUUID()}`

const links = { url: '/files', keys: [newKey()] }

/** A tenant's handle on a provider. Links that the provider does not make itself start with `/files`. */
export const filesOn = (provider, options = {}) => storeOn(provider, options, { links }).container(acme)

export const upload = async ({ url, headers }, body, changed = {}) =>
  (await fetch(url, { method: 'PUT', body: Buffer.from(body), headers: { ...headers, ...changed } })).status

/** Checks a provider whose own links stop working after some `seconds`, whatever they were signed for. */
export const linksLastFor = async (provider, seconds) => {
  const [routed, routeless] = [filesOn(provider), storeOn(provider).container(acme)]
  const secondsLeft = ({ expiresAt }) => (expiresAt - Date.now()) / 1000
  for (const [method, terms] of Object.entries({ downloadLink: {}, uploadLink: { size: 1 } })) {
    const link = (files, expiresIn) => files[method]('a', { ...terms, expiresIn })
    expect((await link(routed, seconds - 120)).url).to.match(/^http:/)
    const [long, cut] = [await link(routed, seconds + 600), await link(routeless, seconds + 600)]
    expect(long.url).to.match(/^\/files\?/)
    expect(secondsLeft(long)).to.be.above(seconds + 480)
    expect(secondsLeft(cut)).to.be.within(seconds - 120, seconds)
    expect(Number(/-expires=(\d+)/i.exec(cut.url)[1])).to.be.within(seconds - 120, seconds)
  }
}

const once = (fault, applies) => {
  let used = false
  return (request) => (!used && applies(request) && (used = true) ? fault : undefined)
}

const everyCall = (files) => [
  files.exists('a'),
  files.stat('a'),
  files.getOrNull('a'),
  files.getBytes('a', { range: { start: 1 } }),
  files.delete('a'),
  namesIn(files),
  files.save('a', 'text'),
  files.save('b', large, { overwrite: true }),
]

/** Runs the conformance suite, each case in a bucket of its own. `service` is described below. */
export const conforms = (service, { pageSize }) => {
  let bucket
  const create = (options = {}) => service.provider({ origin: service.origin(), bucket, create: true, ...options })
  const broken = {
    'wrong credentials': () => create({ wrongSecret: true }),
    'a server that is down': async () => create({ origin: await stoppedEndpoint() }),
  }
  beforeEach(() => create({ bucket: (bucket = newName()) }).stat('a'))
  afterEach(() => service.removeBucket(bucket))
  for (const { name, run } of blobProviderConformance({ create, broken, partBytes: 8 * MiB, pageSize })) {
    it(name, run).timeout(180_000)
  }
  describe('with a quota', function () {
    this.timeout(180_000)
    countsBytes(create)
  })
}

/**
 * What every cloud provider does beyond the conformance suite. `service` has:
 *
 * - `origin()`, the test server's address
 * - `provider({ origin, bucket, create, wrongSecret, ...options })`
 * - `openUploads(bucket)`, the number of unfinished uploads, and `removeBucket(bucket)`
 * - `secret`, a pattern for what must stay out of errors
 */
export const behavesLikeACloudProvider = (service) => {
  let bucket, proxy, files
  const direct = (options = {}) => filesOn(service.provider({ origin: service.origin(), bucket, ...options }))
  const proxied = (options = {}) => direct({ origin: proxy.endpoint, ...options })

  beforeEach(async () => {
    bucket = newName()
    proxy = await startFaultyProxy(service.origin())
    files = direct({ create: true })
    await files.save('old', 'old content')
  })
  afterEach(async () => {
    await proxy.stop()
    await service.removeBucket(bucket)
  })

  describe('when the service cannot be used', () => {
    const failsEveryCall = (broken, ...fragments) =>
      Promise.all(everyCall(broken).map((call) => rejects(call, 'store-unavailable', ...fragments)))

    it('reports a missing bucket, and does not create it unasked', async () => {
      const missing = newName()
      await failsEveryCall(direct({ bucket: missing }), missing)
    })

    it('reports wrong credentials, and keeps secrets out of the error', async () => {
      const errors = await failsEveryCall(direct({ wrongSecret: true }), bucket)
      expect(inspect(errors, { depth: 8 })).not.to.match(service.secret)
    })

    it('reports a server that is down', async () => {
      await failsEveryCall(direct({ origin: await stoppedEndpoint() }), 'ECONNREFUSED')
    })

    it('reports a server that never answers', async () => {
      proxy.fault = () => 'no-answer'
      await failsEveryCall(proxied({ timeoutMs: 50 }))
    })

    it('does not take the 404 of some other web server for a missing blob', async () => {
      proxy.fault = () => ({ status: 404, body: '<html>Not found</html>' })
      await failsEveryCall(proxied())
    })

    it('does not take the page of some other web server for a blob or an empty list', async () => {
      proxy.fault = () => ({ status: 200, body: '<html><body>Welcome</body></html>' })
      const lost = proxied()
      await Promise.all(
        [lost.stat('a'), lost.get('a'), namesIn(lost)].map((call) => rejects(call, 'store-unavailable')),
      )
    })
  })

  describe('creating the bucket', () => {
    it('leaves an existing one alone', async () => {
      expect(await namesIn(proxied({ create: true }))).to.deep.equal(['old'])
      expect(proxy.requests.map(({ method }) => method)).to.deep.equal(['GET', 'GET'])
    })

    it('tries again after a failure, and lets several providers race', async () => {
      await service.removeBucket(bucket)
      bucket = newName()
      const racers = [1, 2, 3].map(() => proxied({ create: true }))
      proxy.fault = () => ({ status: 403 })
      await rejects(racers[0].exists('a'), 'store-unavailable')
      proxy.fault = () => undefined
      await Promise.all(racers.map((racer, index) => racer.save(`${index}`, 'text')))
      expect(await namesIn(direct())).to.deep.equal(['0', '1', '2'])
    })
  })

  describe('saving', () => {
    const leftNothing = async () => {
      expect(String(await files.getBytes('old'))).to.equal('old content')
      expect(await namesIn(files)).to.deep.equal(['old'])
      expect(await service.openUploads(bucket)).to.equal(0)
    }

    it('keeps content of exactly one part, and of several, with its type', async () => {
      const contentType = 'text/plain; charset="UTF-8"'
      const several = Buffer.concat([large, randomBytes(8 * MiB), large])
      for (const content of [large.subarray(1), several]) {
        await files.save('old', Readable.from([content.subarray(0, 7), content.subarray(7)]), {
          overwrite: true,
          contentType,
        })
        expect((await files.getBytes('old')).equals(content)).to.equal(true)
        expect(await files.stat('old')).to.include({ size: content.length, contentType })
      }
    })

    it('lets racing large overwrites all succeed, and keeps one whole', async () => {
      const contents = [1, 2, 3].map((fill) => Buffer.alloc(large.length, fill))
      await Promise.all(contents.map((content) => files.save('old', content, { overwrite: true })))
      const kept = await files.getBytes('old')
      expect(kept.equals(contents[kept[0] - 1])).to.equal(true)
    })

    it('refuses a large create-only save when the name is taken while it is under way', async () => {
      async function* content() {
        yield* [large, large]
        await files.save('new', 'the rival')
      }
      await rejects(files.save('new', content()), 'blob-exists')
      expect(String(await files.getBytes('new'))).to.equal('the rival')
      expect(await service.openUploads(bucket)).to.equal(0)
    })

    it('cleans up when the content fails after some parts', async () => {
      async function* content() {
        yield* [large, large]
        throw new Error('the disk broke')
      }
      const error = await files.save('old', content(), { overwrite: true }).catch((error) => error)
      expect(error.message).to.equal('the disk broke')
      await leftNothing()
    })

    it('cleans up when the caller aborts', async () => {
      const controller = new AbortController()
      async function* content() {
        yield* [large, large]
        controller.abort()
        yield large
      }
      const { signal } = controller
      expect(await files.save('old', content(), { overwrite: true, signal }).catch((error) => error)).to.equal(
        signal.reason,
      )
      await leftNothing()
    })

    it('cleans up when the service refuses a part', async () => {
      proxy.fault = ({ size }) => (size > MiB ? { status: 403 } : undefined)
      await rejects(proxied().save('old', large, { overwrite: true }), 'store-unavailable')
      await leftNothing()
    })

    for (const [what, content] of Object.entries({ small: large.subarray(0, 5000), large })) {
      it(`does not store ${what} content that was damaged on the way`, async () => {
        proxy.fault = ({ size }) => (size >= 5000 ? 'corrupt-request' : undefined)
        await rejects(proxied().save('old', content, { overwrite: true }), 'store-unavailable')
        await rejects(proxied().save('new', content), 'store-unavailable')
        await leftNothing()
      })
    }

    it('knows its own blob when the answer was lost and the request is repeated', async () => {
      proxy.fault = once('lose-answer', ({ size }) => size > 0)
      await proxied().save('new', 'text')
      expect(proxy.requests.filter(({ size }) => size > 0)).to.have.length(2)
      expect(String(await files.getBytes('new'))).to.equal('text')
    })
  })

  for (const [what, fault] of Object.entries({
    'a reset': 'reset',
    'a 503': { status: 503 },
    'a lost answer': 'lose-answer',
  })) {
    it(`gets past ${what} at each request`, async () => {
      // A request is known by its address and range, since two parts may be under way at once.
      const failed = new Set()
      proxy.fault = ({ method, url, headers }) => {
        const request = `${method} ${url} ${headers['content-range']}`
        return failed.delete(request) ? undefined : (failed.add(request), fault)
      }
      const shaky = proxied()
      await shaky.save('small', 'text')
      await shaky.save('old', large, { overwrite: true })
      expect((await shaky.getBytes('old')).equals(large)).to.equal(true)
      expect(await namesIn(shaky)).to.deep.equal(['old', 'small'])
      await shaky.delete('small')
      expect(await files.exists('small')).to.equal(false)
    })
  }

  it('gives up on a service that keeps answering 503', async () => {
    proxy.fault = () => ({ status: 503 })
    await rejects(proxied().save('old', 'new', { overwrite: true }), 'store-unavailable')
    expect(proxy.requests.length).to.be.within(3, 4)
  })

  describe('reading', () => {
    beforeEach(() => files.save('long', large.subarray(1)))

    for (const fault of ['cut-answer', 'stall-answer']) {
      it(`fails, and does not end early, on ${fault}`, async () => {
        proxy.fault = () => fault
        await rejects(proxied({ timeoutMs: 300 }).getBytes('long'), 'store-unavailable')
      })
    }

    it('frees the connection of a stream that is destroyed, and no other', async () => {
      const reader = proxied()
      const kept = await reader.get('long')
      proxy.fault = () => 'stall-answer'
      const dropped = await reader.get('long')
      dropped.destroy()
      await until(() => proxy.underWay <= 1)
      expect(Buffer.concat(await kept.toArray()).equals(large.subarray(1))).to.equal(true)
      await until(() => proxy.underWay === 0)
    })

    it('gives the size with a range that starts past the end', async () => {
      for (const start of [11, 12]) {
        const error = await rejects(files.get('old', { range: { start } }), 'range-not-satisfiable')
        expect(error.headers).to.deep.equal({ 'Content-Range': 'bytes */11' })
      }
    })
  })

  describe('download links', () => {
    it('serve one blob from the service, as an attachment', async () => {
      const name = `a b+c%20?#&"'(ü)/Ünï.html`
      await files.save(name, '<p>text')
      const { url } = await files.downloadLink(name)
      expect(url.startsWith(service.origin())).to.equal(true)
      const response = await fetch(url)
      expect([response.status, await response.text()]).to.deep.equal([200, '<p>text'])
      expect(response.headers.get('content-disposition')).to.match(/^attachment; filename/)
    })

    it('open no other blob, and allow no write', async () => {
      await files.save('other', 'secret')
      const { url } = await files.downloadLink('old')
      expect((await fetch(url.replace('/old?', '/other?'))).status).to.equal(403)
      expect(await upload({ url, headers: { 'x-ms-blob-type': 'BlockBlob' } }, 'new')).to.equal(403)
      expect(String(await files.getBytes('old'))).to.equal('old content')
    })

    it('expire', async () => {
      const { url, expiresAt } = await files.downloadLink('old', { expiresIn: 2 })
      let status
      while ((status = (await fetch(url)).status) === 200) await setTimeout(200)
      expect(status).to.be.oneOf([400, 403])
      expect(Date.now()).to.be.at.least(expiresAt.getTime())
    })

    it('go through the route with links: false', async () => {
      expect((await direct({ links: false }).downloadLink('old')).url).to.match(/^\/files\?/)
      expect((await direct({ links: false }).uploadLink('new', { size: 1 })).url).to.match(/^\/files\?/)
    })
  })
}

/** For a service whose upload links enforce size, type and create-only. `files()` gives a handle that offers them. */
export const enforcesUploadLinks = (files) => {
  const terms = { size: 4, contentType: 'image/png' }

  it('takes the blob that an upload link was made for, once', async () => {
    const name = `${newName()} +%ü`
    const link = await files().uploadLink(name, terms)
    expect(await upload(link, 'good')).to.equal(200)
    expect(await upload(link, 'more')).to.be.oneOf([409, 412])
    expect(await files().stat(name)).to.include(terms)
    expect(await upload(await files().uploadLink(name, { ...terms, overwrite: true }), 'next')).to.equal(200)
    expect(String(await files().getBytes(name))).to.equal('next')
  })

  it('refuses an upload of another size or type, or without one of its headers', async () => {
    const name = newName()
    const link = await files().uploadLink(name, terms)
    const statuses = [await upload(link, 'too long'), await upload(link, 'good', { 'Content-Type': 'text/html' })]
    for (const header of Object.keys(link.headers)) {
      const { [header]: dropped, ...headers } = link.headers
      statuses.push(await upload({ ...link, headers }, 'good'))
    }
    for (const status of statuses) expect(status).to.be.oneOf([400, 403])
    expect(await files().exists(name)).to.equal(false)
  })
}
