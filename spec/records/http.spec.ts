import { expect } from 'chai'
import express5 from 'express'
import request from 'supertest'
import { jwtBearer, problemDetails, requestContext, requireRecord } from 'tenantry/express'
import { managementRouter } from 'tenantry/management'
import { createTokenSigner } from 'tenantry/testing'
import { throws } from '../support/errors.js'
import { describeOnExpress } from '../support/express.js'
import { onEachDatabase } from './support/databases.js'
import { acme, membersOf, withProjects } from './support/projects.js'

const signer = createTokenSigner()

onEachDatabase('records over HTTP', (db) => {
  const app = withProjects(db)

  beforeEach(async () => {
    for (const id of ['acme', 'globex']) await app.tenants.save({ id, active: true })
    await app.add([[1, 'acme', 'ann', null, null, 'Roof']])
  })

  const serve = (express, mount) => {
    const server = express().use(requestContext({ authenticate: jwtBearer(signer.options), tenants: app.tenants }))
    mount(server)
    server.use(problemDetails({ onError: () => undefined }))
    return async (path, userId, tenantId = 'acme', roles = [], { method = 'get', body } = {}) => {
      const headers = userId ? { authorization: `Bearer ${await signer.sign({ tenantId, userId, roles })}` } : {}
      return request(server)[method](path).set(headers).send(body)
    }
  }

  describeOnExpress('requireRecord', (express) => {
    const ok = (_req, res) => res.json('ok')

    it('lets through those who have the action, and refuses a missing record like a forbidden one', async () => {
      const get = serve(express, (server) => {
        server.get('/projects/:id', requireRecord(app.records, 'project:view'), ok)
        server.get('/p/:key/tasks/:id', requireRecord(app.records, 'project:edit', { param: 'key' }), ok)
        server.get('/forgotten', requireRecord(app.records, 'project:view'), ok)
      })
      const cases = [
        [200, '/projects/1', 'ann'],
        [200, '/p/1/tasks/9', 'ann'],
        [403, '/p/9/tasks/1', 'ann'],
        [403, '/projects/1', 'bob'],
        [403, '/projects/1', 'ann', 'globex'],
        [403, '/projects/01', 'ann'],
        [403, '/projects/%00', 'ann'],
        [401, '/projects/1'],
        [500, '/forgotten', 'ann'],
      ]
      for (const [status, ...asked] of cases) expect((await get(...asked)).status, String(asked)).to.equal(status)
    })

    it('refuses a mistake at set-up', () => {
      throws(() => requireRecord(app.records, 'project:veiw'), 'unknown-name', '"project:view"')
      throws(() => requireRecord(app.permissions, 'project:view'), 'invalid-definition', 'createRecordChecker')
      throws(() => requireRecord(app.records, 'project:view', { params: 'key' }), 'invalid-definition', '"param"')
    })
  })

  describe('the management API', () => {
    let get
    const asAdmin = (path, tenantId = 'acme') => get(`/records${path}`, 'root', tenantId, ['admin'])

    beforeEach(async () => {
      get = serve(express5, (server) => server.use(managementRouter({ tenantry: app.tenantry })))
      await app.share(acme('project', 1), 'editor', membersOf('a/b'), { until: new Date('2031-01-01') })
      await app.share(acme('project', 1), 'viewer', { role: 'member' })
      await app.share(acme('team', 'a/b'), 'member', { userId: 'bob' })
    })

    it('lists the types, and a record’s shares page by page', async () => {
      expect((await asAdmin('')).body.types[0]).to.eql({
        name: 'team',
        relations: ['member', 'lead'],
        listable: false,
        label: null,
        shareable: { member: ['user', 'team#member'], lead: ['user'] },
      })
      expect((await asAdmin('')).body.types[1]).to.include({ listable: true, label: 'title' })
      const { items, next } = (await asAdmin('/project/1/shares?limit=1')).body
      const subject = { kind: 'group', type: 'team', id: 'a/b', relation: 'member' }
      expect(items).to.eql([{ relation: 'editor', subject, until: '2031-01-01T00:00:00.000Z' }])
      expect((await asAdmin(`/project/1/shares?limit=1&after=${next}`)).body).to.eql({
        items: [
          { relation: 'viewer', subject: { kind: 'role', id: 'member', type: null, relation: null }, until: null },
        ],
        next: null,
      })
      expect((await asAdmin('/team/a%2Fb/shares')).body.items).to.have.length(1)
    })

    it('explains a decision, with the user’s stored roles', async () => {
      const { body } = await asAdmin('/project/1/why?relation=view&userId=bob')
      expect([body.granted, body.path.map(({ rule }) => rule)]).to.eql([
        true,
        ['relation', 'relation', 'shared', 'shared'],
      ])
      await app.members.add({ tenantId: 'acme', userId: 'cy' }, ['member'])
      expect((await asAdmin('/project/1/why?relation=view&userId=cy')).body).to.deep.include({
        granted: true,
        roles: ['member'],
      })
    })

    it('lists records page by page, and searches them by label or whole id', async () => {
      await app.add([
        [2, 'acme', null, null, null, '100% roof'],
        [10, 'acme'],
        [11, 'globex', null, null, null, 'Roof'],
      ])
      const ids = async (query) => (await asAdmin(`/project?${query}`)).body.items.map(({ id }) => id)
      expect((await asAdmin('/project?limit=1')).body).to.eql({ items: [{ id: '1', label: 'Roof' }], next: '1' })
      expect((await asAdmin('/project?limit=1&after=2')).body).to.eql({
        items: [{ id: '10', label: null }],
        next: null,
      })
      expect([await ids('search=ROO'), await ids('search=%25'), await ids('search=2')]).to.eql([
        ['1', '2'],
        ['2'],
        ['2'],
      ])
      expect((await asAdmin('/project/1')).body).to.eql({ id: '1', label: 'Roof' })
      expect((await asAdmin('/team/x')).body).to.eql({ id: 'x', label: null })
    })

    const heldBy = async (userId, query = '', tenantId = 'acme') =>
      (await asAdmin(`/project/1/access?userId=${userId}${query}`, tenantId)).body.relations.flatMap(
        ({ relation, granted }) => (granted ? [relation] : []),
      )

    it('tells who has a relation, and every relation that someone has', async () => {
      for (const userId of ['ann', 'bob', 'cy']) await app.members.add({ tenantId: 'acme', userId }, ['member'])
      expect((await asAdmin('/project/1/who?relation=view&limit=2')).body).to.eql({
        items: ['ann', 'bob'],
        next: 'bob',
      })
      expect((await asAdmin('/project/1/who?relation=edit&after=ann')).body).to.eql({ items: ['bob'], next: null })
      expect(await heldBy('bob')).to.eql(['editor', 'viewer', 'edit', 'view'])
      expect((await asAdmin('/project/1/access?userId=bob')).body.relations).to.have.length(8)
    })

    it('says that nobody has a record of a tenant that is not active', async () => {
      await app.members.add({ tenantId: 'acme', userId: 'ann' }, ['member'])
      await app.tenants.save({ id: 'acme', active: false })
      const { body } = await asAdmin('/project/1/why?relation=view&userId=ann&tenantId=acme', null)
      expect(body).to.include({ granted: false, reason: 'tenant-inactive' })
      expect(await heldBy('ann', '&tenantId=acme', null)).to.eql([])
      expect((await asAdmin('/project/1/who?relation=view&tenantId=acme', null)).body.items).to.eql([])
    })

    describe('sharing', () => {
      const share = { relation: 'editor', subject: { kind: 'user', id: 'dee', type: null, relation: null } }
      const send = async (method, path, body, userId = 'ann', roles = ['admin']) =>
        (await get(`/records/project${path}`, userId, 'acme', roles, { method, body })).status

      it('shares and unshares, with the subject as a list shows it', async () => {
        const dated = { ...share, until: '2031-02-03T00:00:00.000Z' }
        expect(await send('put', '/1/shares', dated)).to.equal(204)
        const { items } = (await asAdmin('/project/1/shares')).body
        expect(items).to.deep.include(dated)
        for (const each of items) expect(await send('post', '/1/unshare', each)).to.equal(204)
        expect(await app.sharesOf(acme('project', 1))).to.eql([])
      })

      it('needs both the permission and the relation that sharedBy names', async () => {
        expect(await send('put', '/1/shares', share, 'root')).to.equal(403)
        expect(await send('put', '/1/shares', share, 'ann', [])).to.equal(403)
        expect(await send('post', '/1/unshare', share, 'root')).to.equal(403)
      })

      it('refuses a record that does not exist, and a subject with the wrong fields', async () => {
        expect(await send('put', '/2/shares', share)).to.equal(404)
        for (const wrong of [{ id: null }, { type: 'team' }, { kind: 'everyone' }, { kind: 'group', type: 'team' }]) {
          const body = { relation: 'viewer', subject: { ...share.subject, ...wrong } }
          expect(await send('put', '/1/shares', body), JSON.stringify(wrong)).to.equal(400)
        }
      })
    })

    it('shows a tenant’s records to its own administrators and the host’s only', async () => {
      expect((await get('/records/project/1/shares', 'ann')).status).to.equal(403)
      expect((await asAdmin('/project', 'globex')).body.items).to.eql([])
      for (const path of ['', '/access?userId=ann', '/who?relation=view']) {
        expect((await asAdmin(`/project/1${path}`, 'globex')).status, path).to.equal(404)
      }
      expect((await asAdmin('/project/1/shares', 'globex')).body.items).to.eql([])
      expect((await asAdmin('/project/1/why?relation=view&userId=ann', 'globex')).body.path[0].rule).to.equal('missing')
      expect((await asAdmin('/project/1/shares?tenantId=acme', 'globex')).status).to.equal(403)
      expect((await asAdmin('/project/1/shares?tenantId=acme', null)).body.items).to.have.length(2)
    })

    it('answers an unknown name with 404, and a bad cursor with 400', async () => {
      const paths = {
        '/nope/1/shares': 404,
        '/nope': 404,
        '/team': 404,
        '/project/2': 404,
        '/project/x': 404,
        '/project/1/who?relation=nope': 404,
        '/project?after=x': 400,
        '/project?limit=0': 400,
        '/project/1/why?relation=constructor': 404,
        '/project/1/shares?after=x': 400,
        '/project/1/shares?after=bnVsbA': 400,
      }
      for (const [path, status] of Object.entries(paths)) expect((await asAdmin(path)).status, path).to.equal(status)
    })
  })
})
