import { expect } from 'chai'
import request from 'supertest'
import { managementConsole } from 'tenantry/management'
import { buildConsole } from '../support/console.js'
import { throws } from '../support/errors.js'
import { describeOnExpress } from '../support/express.js'

const linksIn = (html) => [...html.matchAll(/(?:src|href)="([^"]*)"/g)].map(([, link]) => link)

describe('managementConsole', () => {
  it('refuses an apiPath that is not a path on the same origin', () => {
    const paths = [
      'https://api.example/x',
      '//api.example',
      '/\\api.example',
      '/\t/api.example',
      'api.example/x',
      '/api?x=1',
      '/api#x',
      '',
      undefined,
      5,
    ]
    for (const apiPath of paths)
      throws(() => managementConsole({ apiPath }), 'invalid-definition', 'apiPath must be a path')
  })

  it('refuses a link that runs a script, or whose host an appended secret would change', () => {
    for (const link of [
      'javascript:go()//',
      'https://app.example',
      '//app.example/',
      '/\\app.example/',
      'join#',
      '',
      5,
    ]) {
      for (const name of ['invitationLink', 'supportLink'])
        throws(() => managementConsole({ apiPath: '/api', [name]: link }), 'invalid-definition', `${name} must be`)
    }
    const links = { invitationLink: 'https://app.example/join?code=', supportLink: '/#token=' }
    expect(managementConsole({ apiPath: '/api', ...links })).to.be.a('function')
  })

  it('refuses unknown options', () => {
    throws(() => managementConsole({ apiPaths: '/api' }), 'invalid-definition', 'apiPaths')
    throws(() => managementConsole(), 'invalid-definition', 'takes an object')
  })
})

describeOnExpress('managementConsole', (express) => {
  before(buildConsole)

  const appAt = (mount, apiPath = '/admin/api') => express().use(mount, managementConsole({ apiPath }))

  for (const [mount, address] of [
    ['/admin', '/admin/'],
    ['/admin', '/admin'],
    ['/admin', '/admin?next=/a/b'],
    ['/', '/'],
    ['/a/:tenant/b', '/a/acme/b'],
    ['/:tenant', '/x:y'],
  ]) {
    it(`serves the page at ${address}, with relative links that lead to its files`, async () => {
      const app = appAt(mount)
      const { text } = await request(app).get(address).expect(200).expect('Content-Type', 'text/html; charset=utf-8')
      const types = []
      for (const link of linksIn(text)) {
        expect(link).to.match(/^\.\//)
        const file = await request(app)
          .get(new URL(link, `http://localhost${address}`).pathname)
          .expect(200)
        types.push(file.type)
      }
      expect(types).to.deep.equal(['image/svg+xml', 'text/css', 'text/javascript'])
    })
  }

  it('sends a strict policy, forbids framing and has nothing inline', async () => {
    const { text, headers } = await request(appAt('/admin')).get('/admin/')
    const policy = headers['content-security-policy']
    expect(policy.split('; ')).to.include.members(["default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"])
    expect(policy).to.not.match(/unsafe|\*|https?:|data:/)
    expect(headers).to.include({ 'x-frame-options': 'DENY', 'x-content-type-options': 'nosniff' })
    expect(text).to.not.match(/<style|\sstyle=|\son\w+=|<script[^>]*>[^<]/)
  })

  it('keeps apiPath and the mount path as text', async () => {
    const { text } = await request(appAt('/:tenant', `/"><b>$&'`)).get("/a&b'c")
    expect(text).to.include('data-api-path="/&#34;&#62;&#60;b&#62;$&#38;&#39;"').and.not.match(/a&b|'/)
  })

  it('answers HEAD, and 304 for a file that the browser has', async () => {
    const app = appAt('/admin')
    const { headers } = await request(app).head('/admin/console.js').expect(200).expect('Cache-Control', 'no-cache')
    await request(app).get('/admin/console.js').set('If-None-Match', headers.etag).expect(304)
    await request(app).get('/admin/console.css').set('If-None-Match', headers.etag).expect(200)
  })

  it('carries the licence notices of what it bundles', async () => {
    const { text } = await request(appAt('/admin')).get('/admin/console.js').buffer()
    for (const name of ['preact', 'io-ts', 'fp-ts'])
      expect(text).to.match(new RegExp(`/\\*! ${name}\\n[^*]+Copyright[^*]+Permission is hereby granted`))
  })

  it('leaves an API beneath it alone, in either order', async () => {
    const api = (req, res) => res.json({ api: req.path })
    const before = appAt('/admin').use('/admin/api', api)
    const after = express()
      .use('/admin/api', api)
      .use('/admin', managementConsole({ apiPath: '/admin/api' }))
    for (const app of [before, after]) {
      for (const path of ['/', '/me', '/console.js']) {
        const { headers } = await request(app).get(`/admin/api${path}`).expect({ api: path })
        expect(headers).to.not.have.property('content-security-policy')
      }
      await request(app).get('/admin').expect('Content-Type', /html/)
    }
  })

  it('passes on other methods and other files', async () => {
    const app = appAt('/admin').use((req, res) => res.sendStatus(418))
    await request(app).post('/admin/').expect(418)
    for (const path of ['/other.js', '/..%2f..%2fpackage.json', '/__proto__', '/%'])
      await request(app).get(`/admin${path}`).expect(418)
  })
})
