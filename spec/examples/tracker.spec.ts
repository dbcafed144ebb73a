import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { request as httpRequest } from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { strFromU8, unzipSync } from 'fflate'
import Libsql from 'libsql'
import Stripe from 'stripe'
import request from 'supertest'
import { scratchFolder } from '../support/packed.js'
import { postgresUrl, query } from '../support/postgres.js'
import { eventually, startTracker, webhookSecret } from './tracker-program.js'

const design = { type: 'team', id: 'Design', relation: 'member' }

for (const [database, urlOf] of Object.entries({ SQLite: () => '', PostgreSQL: postgresUrl })) {
  describe(`examples/tracker on ${database}`, function () {
    this.timeout(120_000)
    let env, tracker

    before(async () => {
      env = { TRACKER_DATA: scratchFolder(), DATABASE_URL: await urlOf() }
      tracker = await startTracker(env, /at Globex: .*\n/)
    })
    afterEach(() => tracker.stripe.trouble({}))
    after(() => tracker?.stop())

    const anyone = () => request(tracker.origin)
    const as = (userId, tenantId?) => tracker.as(userId, tenantId)
    const signUp = (name) => tracker.signUp(name)
    const read = async (user, path) => (await user.get(path).expect(200)).body
    const stateOf = (user) => read(user, '/api/state?quotas=true')
    const pageOf = (user, page = 1) => read(user, `/api/projects?page=${page}`)
    const addProject = (user, name) => tracker.addProject(user, name)
    const invite = (user, userId, role) => tracker.invite(user, userId, role)
    const makeKey = (user, scope = 'projects.read') => user.post('/api/keys').send({ name: 'CI', scope })
    const refusal = async (call, status) => (await call.expect(status)).body
    const sql = async (text) => {
      if (env.DATABASE_URL) return query(env.DATABASE_URL, text)
      const db = new Libsql(join(env.TRACKER_DATA, 'tracker.db'), { timeout: 10_000 })
      try {
        return text.startsWith('select') ? db.prepare(text).all() : void db.exec(text)
      } finally {
        db.close()
      }
    }
    const sendEvent = (tenantId, status, secret = webhookSecret) => {
      const object = { id: 'sub_old', object: 'subscription', status, metadata: { tenantId } }
      const payload = JSON.stringify({ id: 'evt_old', type: 'customer.subscription.updated', data: { object } })
      const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret })
      return anyone().post('/webhooks/stripe').type('json').set('Stripe-Signature', signature).send(payload)
    }

    it('serves its page, health and console, and runs the job for each tenant', async () => {
      for (const path of ['/', '/main.js', '/style.css', '/health', '/admin/']) await anyone().get(path).expect(200)
      await as('operator').get('/admin/api/tenants').expect(200)
      expect(tracker.output)
        .to.include('at Acme: acme-member 6, acme-owner 11, consultant 4\n')
        .and.include('at Globex: consultant 0, globex-owner 1\n')
    })

    it('lets users into their own tenants alone', async () => {
      const { body } = await as('consultant').get('/admin/api/me/tenants').expect(200)
      expect(body.items.map(({ name, roles }) => `${name} ${roles}`)).to.deep.equal(['Acme guest', 'Globex member'])
      await anyone().get('/api/members').set('X-Tenant-Id', 'acme').expect(401)
      await as('globex-owner', 'acme').get('/api/members').expect(403)
      await as('operator').get('/api/members').expect(403)
      const [{ id }] = (await pageOf(as('acme-owner', 'acme'))).items
      const other = as('globex-owner', 'globex')
      await other.get(`/api/projects/${id}/files`).expect(403)
      await other.delete(`/api/projects/${id}`).expect(403)
    })

    if (database === 'PostgreSQL') {
      it("reads and writes as a confined role, and keeps Tenantry's tables in their own schema", async () => {
        const tables = await sql(`select tablename, rowsecurity from pg_tables where schemaname = 'public' order by 1`)
        expect(tables.map(Object.values)).to.deep.equal(
          ['projects', 'subscriptions', 'teams'].map((name) => [name, true]),
        )

        // The tracker's login is a superuser, which no policy stops. So this one bites only on the confined role.
        const owner = as('globex-owner', 'globex')
        await sql('create policy closed on teams as restrictive using (false)')
        await sql(`insert into teams values ('globex', 'Hidden')`)
        const [listed, made] = [await owner.get('/api/teams'), await owner.post('/api/teams').send({ name: 'New' })]
        await sql('drop policy closed on teams')
        expect([listed.body, made.status]).to.deep.equal([[], 500])
        expect((await read(owner, '/api/teams')).map(({ id }) => id)).to.deep.equal(['Hidden'])
      })
    }

    it('pages through what one may see, with what one may do', async () => {
      const owner = as('acme-owner', 'acme')
      const pages = [await pageOf(owner, 1), await pageOf(owner, 2)]
      expect(pages.map(({ more }) => more)).to.deep.equal([true, false])
      expect(new Set(pages.flatMap(({ items }) => items.map(({ id }) => id))).size).to.equal(11)
      const { items } = await pageOf(as('consultant', 'acme'))
      expect(Object.fromEntries(items.map(({ name, may }) => [name, may.includes('edit')]))).to.deep.equal({
        'Website relaunch': true,
        'Security review': true,
        'Mobile app': false,
        'Brand guidelines': false,
      })
    })

    it('signs up on a trial, and stores nothing if the last step fails', async () => {
      const { owner } = await signUp('Initech')
      const { edition, trialEndsAt, quotas } = await stateOf(owner)
      expect([edition, quotas.projects.used]).to.deep.equal(['pro', 1])
      expect((new Date(trialEndsAt) - Date.now()) / 86_400_000).to.be.closeTo(14, 0.1)
      await anyone().post('/api/sign-up').send({ name: 'Nobody' }).expect(401)

      const tenants = async () => (await as('operator').get('/admin/api/tenants')).body.items
      const before = await tenants()
      await sql('alter table projects rename to hidden')
      const failed = await as('newcomer').post('/api/sign-up').send({ name: 'Half' })
      await sql('alter table hidden rename to projects')
      expect(failed.status).to.be.within(500, 503)
      expect(await tenants()).to.deep.equal(before)
    })

    it('has something to show in each view of the console', async () => {
      const owner = as('acme-owner', 'acme')
      for (const path of ['members', 'roles', 'invitations', 'api-keys', 'events', 'audit', 'records/project'])
        expect((await read(owner, `/admin/api/${path}`)).items, path).to.not.have.length(0)
      const settings = JSON.stringify(await read(owner, '/admin/api/settings/tenant'))
      expect(settings).to.include('pageSize').and.include('chatToken').and.not.include('not-a-real-token')
      expect(JSON.stringify(await read(as('operator'), '/admin/api/add-ons'))).to.include('extra-seats')
      expect((await stateOf(as('globex-owner', 'globex'))).features.seats).to.equal(15)
    })

    it("pages by the user's own setting", async () => {
      const { owner } = await signUp('Paging')
      await addProject(owner, 'Second')
      await owner
        .put('/admin/api/settings/me')
        .send({ values: { pageSize: 1 } })
        .expect(200)
      const { items, more } = await pageOf(owner)
      expect([items.length, more]).to.deep.equal([1, true])
    })

    it('invites by a secret that lets one address in', async () => {
      const { id, owner } = await signUp('Inviting')
      const { secret } = (await invite(owner, 'consultant', 'member').expect(201)).body
      const send = (userId, step, secret) => as(userId).post(`/api/invitation/${step}`).send({ secret })
      expect(await read(owner, '/api/billing')).to.include({ seatsUsed: 2 })
      expect((await send('consultant', 'find', secret).expect(200)).body).to.deep.equal({
        name: 'Inviting',
        email: 'consultant@example.com',
        roles: ['member'],
      })
      expect((await refusal(send('acme-member', 'accept', secret), 403)).reason).to.equal('other-address')
      await as('consultant', id).get('/api/projects').expect(403)
      await send('consultant', 'accept', secret).expect(200)
      await as('consultant', id).get('/api/projects').expect(200)

      const withdrawn = (await invite(owner, 'acme-member', 'guest').expect(201)).body
      await owner.delete(`/api/invitations/${withdrawn.id}`).expect(204)
      for (const step of ['find', 'accept'])
        expect(await refusal(send('acme-member', step, withdrawn.secret), 403)).to.include({
          code: 'invalid-invitation',
        })
    })

    it('makes a role, and lets nobody hand out more than they hold', async () => {
      const { id, owner } = await signUp('Roles')
      await owner
        .post('/api/roles')
        .send({ name: 'auditor', allow: ['projects:view-all', 'people:view'] })
        .expect(204)
      await tracker.join(owner, 'consultant', 'auditor')
      const auditor = as('consultant', id)
      expect((await pageOf(auditor)).items.map(({ may }) => may)).to.deep.equal([['view']])
      await invite(auditor, 'friend', 'guest').expect(403)

      await owner
        .put('/admin/api/permissions/role/auditor')
        .send({ grants: { 'tenantry:roles': 'allow' } })
        .expect(200)
      await invite(auditor, 'friend', 'owner').expect(403)
      await invite(auditor, 'friend', 'guest').expect(201)
      expect(await refusal(owner.post('/api/tenant/leave'), 409)).to.include({ code: 'last-owner' })
      await owner.delete('/api/members/consultant').expect(204)
      await auditor.get('/api/projects').expect(403)
    })

    it('widens no role by making or renaming another', async () => {
      const { id, owner } = await signUp('Names')
      await tracker.join(owner, 'consultant', 'guest')
      const make = (name) => owner.post('/api/roles').send({ name, allow: ['projects:view-all'] })
      await make('auditor').expect(204)
      for (const name of ['guest', 'auditor'])
        expect((await refusal(make(name), 409)).detail).to.equal(`There is already a role named ${name}.`)
      await owner.patch('/api/roles/auditor').send({ name: 'guest' }).expect(409)
      expect((await pageOf(as('consultant', id))).items).to.deep.equal([])

      const names = async () => (await read(owner, '/api/roles')).map(({ name }) => name)
      await owner.patch('/api/roles/auditor').send({ name: 'reader' }).expect(204)
      expect(await names()).to.deep.equal(['guest', 'member', 'owner', 'reader'])
      await owner.delete('/api/roles/reader').expect(204)
      expect(await names()).to.deep.equal(['guest', 'member', 'owner'])
    })

    it("lowers a member's role, and brings nobody back by it", async () => {
      const { id, owner } = await signUp('Lowering')
      await tracker.join(owner, 'consultant', 'member')
      const lower = () => owner.put('/api/members/consultant').send({ roles: ['guest'] })
      await lower().expect(204)
      await as('consultant', id).post('/api/projects').send({ name: 'No' }).expect(403)
      await as('consultant', id).post('/api/tenant/leave').expect(204)
      await lower().expect(404)
      await as('consultant', id).get('/api/projects').expect(403)
    })

    it('shares a project with a user, in one relation at a time', async () => {
      const { id, owner } = await signUp('Sharing')
      await tracker.join(owner, 'acme-member', 'guest')
      const [guest, path] = [as('acme-member', id), `/api/projects/${await addProject(owner, 'Secret')}`]
      const share = (user, relation?) =>
        user.put(`${path}/shares`).send({ relation, subject: { userId: 'acme-member' } })
      await share(guest, 'viewer').expect(403)
      await share(owner, 'editor').expect(204)
      await guest.patch(path).send({ status: 'done' }).expect(204)
      await guest.delete(path).expect(403)
      await share(owner, 'viewer').expect(204)
      await guest.patch(path).send({ status: 'open' }).expect(403)
      expect((await read(owner, `${path}/shares`)).viewers).to.deep.equal(['acme-member', 'newcomer'])
      await share(owner).expect(204)
      expect((await pageOf(guest)).items).to.deep.equal([])
    })

    it('shares with a team, which can be left and deleted', async () => {
      const { id, owner } = await signUp('Teams')
      await tracker.join(owner, 'acme-member', 'guest')
      const [guest, path] = [as('acme-member', id), `/api/projects/${await addProject(owner, 'Secret')}`]
      const make = () => owner.post('/api/teams').send({ name: 'Design' })
      const share = () => owner.put(`${path}/shares`).send({ relation: 'editor', subject: design })
      const place = '/api/teams/Design/members/acme-member'
      const visible = async () => (await pageOf(guest)).items.length
      await make().expect(204)
      await make().expect(409)
      await share().expect(204)
      await guest.put(place).expect(403)
      await owner.put(place).expect(204)
      expect(await visible()).to.equal(1)
      await guest.delete('/api/teams/Design/members/newcomer').expect(403)
      await guest.delete(place).expect(204)
      expect(await visible()).to.equal(0)

      await guest.delete('/api/teams/Design').expect(403)
      await owner.delete('/api/teams/Design').expect(204)
      await share().expect(404)
      // A new team of that name inherits nothing.
      await make().expect(204)
      await owner.put(place).expect(204)
      expect(await visible()).to.equal(0)
    })

    it('records what happens to projects, once each', async () => {
      const { owner } = await signUp('Events')
      const path = `/api/projects/${await addProject(owner, 'Brief')}`
      for (const status of ['done', 'done', 'open']) await owner.patch(path).send({ status }).expect(204)
      await owner.delete(path).expect(204)
      const events = await read(owner, '/api/tenant/activity')
      expect(events.map(({ type, data, by }) => `${type} ${data.name} ${by.userId}`)).to.deep.equal(
        ['deleted', 'reopened', 'finished', 'created'].map((verb) => `project.${verb} Brief newcomer`),
      )
    })

    it('names the feature at each limit, and lifts them all after an upgrade', async () => {
      const owner = as('acme-owner', 'acme')
      const path = `/api/projects/${await addProject(owner, 'Twelfth')}`
      // As a browser does. Otherwise the server hangs up after an early refusal, while the body is still being written.
      const attach = (name) =>
        owner.put(`${path}/files/${name}`).set('Connection', 'keep-alive').send(Buffer.alloc(600_000))
      await invite(owner, 'fifth', 'guest').expect(201)
      await attach('a.bin').expect(201)
      const calls = {
        seats: () => invite(owner, 'sixth', 'guest'),
        projects: () => owner.post('/api/projects').send({ name: 'Thirteenth' }),
        storage: () => attach('b.bin'),
      }
      for (const [feature, call] of Object.entries(calls)) expect(await refusal(call(), 429)).to.include({ feature })
      expect(await refusal(makeKey(owner), 403)).to.include({ code: 'feature-disabled' })

      await as('acme-member', 'acme').post('/api/billing/upgrade').expect(403)
      await owner.post('/api/billing/upgrade').expect(200)
      for (const call of [...Object.values(calls), () => makeKey(owner)]) await call().expect(201)
      await owner.delete(path).expect(204)
      const { projects, storage } = (await stateOf(owner)).quotas
      expect([projects.used, storage.used]).to.deep.equal([12, 0])
    })

    it('follows the subscription, and not what a late or repeated event says', async () => {
      const { id, owner } = await signUp('Billing')
      await owner.post('/api/billing/upgrade').expect(200)
      await Promise.all([1, 2, 3].map(() => sendEvent(id, 'canceled').expect(204)))
      expect(await stateOf(owner)).to.include({ edition: 'pro', trialEndsAt: null })
      await owner.post('/api/billing/cancel').expect(204)
      await sendEvent(id, 'active').expect(204)
      expect(await stateOf(owner)).to.include({ edition: 'free' })
      await owner.post('/api/billing/upgrade').expect(200)
      expect(await stateOf(owner)).to.include({ edition: 'pro' })

      await sendEvent(id, 'active', 'whsec_other').expect(400)
      await anyone().post('/webhooks/stripe').expect(400)
      await sendEvent('unknown', 'active').expect(204)
    })

    // For each of Stripe's statuses: the plan that it gives, and whether the subscription may still bill.
    const statuses = {
      trialing: ['pro', true],
      active: ['pro', true],
      past_due: ['pro', true],
      incomplete: ['free', true],
      unpaid: ['free', true],
      paused: ['free', true],
      incomplete_expired: ['free', false],
      canceled: ['free', false],
    }
    for (const [status, [edition, running]] of Object.entries(statuses)) {
      it(`gives ${edition} while a subscription is ${status}, and never runs two or leaves one`, async () => {
        const { id, owner } = await signUp(status)
        await owner.post('/api/billing/upgrade').expect(200)
        await tracker.stripe.setStatus(id, status)
        await eventually(async () =>
          expect((await read(owner, '/api/billing')).status).to.equal(running ? status : null),
        )
        expect(await stateOf(owner)).to.include({ edition })

        await Promise.all([1, 2].map(() => owner.post('/api/billing/upgrade').expect(200)))
        expect(await tracker.stripe.statusesOf(id)).to.deep.equal(running ? [status] : ['active', status])
        await owner.delete('/api/tenant').expect(204)
        await eventually(async () =>
          expect(await tracker.stripe.statusesOf(id)).to.deep.equal(running ? ['canceled'] : ['canceled', status]),
        )
      })
    }

    it('changes the plan though no event comes, but not before the card has paid', async () => {
      const { id, owner } = await signUp('Silent')
      await tracker.stripe.trouble({ loseEvents: true })
      await owner.post('/api/billing/upgrade').expect(200, { status: 'active' })
      expect(await stateOf(owner)).to.include({ edition: 'pro', trialEndsAt: null })
      await owner.post('/api/billing/cancel').expect(204)
      await tracker.stripe.trouble({ declineCards: true, loseEvents: true })
      await owner.post('/api/billing/upgrade').expect(200, { status: 'incomplete' })
      expect(await stateOf(owner)).to.include({ edition: 'free' })

      await tracker.stripe.setStatus(id, 'active')
      await tracker.stripe.trouble({ down: true })
      await sendEvent(id, 'active').expect(500)
      await tracker.stripe.trouble({})
      await sendEvent(id, 'active').expect(204)
      expect(await stateOf(owner)).to.include({ edition: 'pro' })
    })

    it('keeps a plan that was set in the console, until a paying customer asks for Pro', async () => {
      const { id, owner } = await signUp('Moved')
      await owner.post('/api/billing/upgrade').expect(200)
      await as('operator').put(`/admin/api/tenants/${id}`).send({ edition: 'free' }).expect(200)
      await sendEvent(id, 'active').expect(204)
      expect(await stateOf(owner)).to.include({ edition: 'free' })
      await owner.post('/api/billing/upgrade').expect(200, { status: 'active' })
      expect(await stateOf(owner)).to.include({ edition: 'pro' })
      expect(await tracker.stripe.statusesOf(id)).to.deep.equal(['active'])
    })

    it('stops billing a tenant that is deleted in the console, also while Stripe is down', async () => {
      const { id, owner } = await signUp('Deleted')
      await tracker.stripe.trouble({ loseEvents: true })
      await owner.post('/api/billing/upgrade').expect(200)
      const refusedSoFar = async () => (await tracker.stripe.trouble({ down: true })).body.refused
      const before = await refusedSoFar()
      await as('operator').delete(`/admin/api/tenants/${id}`).expect(204)
      await eventually(async () => expect(await refusedSoFar()).to.be.above(before))
      await tracker.stripe.trouble({})
      await eventually(async () => expect(await tracker.stripe.statusesOf(id)).to.deep.equal(['canceled']))
    })

    it('lets an API key do what its scope says, in its own tenant, while the plan includes it', async () => {
      const { owner } = await signUp('Keys')
      const [key, writing] = [await makeKey(owner).expect(201), await makeKey(owner, 'projects.write').expect(201)]
      const [reader, writer] = [key, writing].map(({ body }) => tracker.bearing(body.secret))
      expect((await pageOf(reader)).items.map(({ name, may }) => [name, may])).to.deep.equal([
        ['Get started', ['view']],
      ])
      await reader.post('/api/projects').send({ name: 'More' }).expect(403)
      await addProject(writer, 'More')
      for (const path of ['members', 'teams', 'keys', 'invitations', 'tenant/export'])
        await writer.get(`/api/${path}`).expect(403)
      await makeKey(writer).expect(403)
      await writer.post('/api/tenant/leave').expect(403)
      await writer.get('/api/projects').set('X-Tenant-Id', 'acme').expect(403)
      await writer.post('/api/sign-up').send({ name: 'Mine' }).expect(401)

      await owner.delete(`/api/keys/${key.body.id}`).expect(204)
      await reader.get('/api/projects').expect(401)
      for (const step of ['upgrade', 'cancel']) await owner.post(`/api/billing/${step}`)
      expect(await refusal(writer.get('/api/projects'), 403)).to.include({ code: 'feature-disabled' })
    })

    it('lets support visit as a member, in sight of the tenant and away from its data', async () => {
      const { id, owner } = await signUp('Helped')
      const enter = (user) => user.post(`/api/support/${id}/visits`).send({ userId: 'newcomer', reason: 'Ticket 7' })
      await enter(as('acme-owner', 'acme')).expect(403)
      const visit = (await enter(as('operator')).expect(201)).body
      const staff = tracker.bearing(visit.secret)
      await addProject(staff, 'Fixed')
      expect(await read(staff, '/api/visit')).to.include({ name: 'Helped', userId: 'newcomer' })
      await owner.delete('/api/visit').expect(404)

      const [created, started] = await read(owner, '/api/tenant/activity')
      expect([created.by.actor.userId, started.type]).to.deep.equal(['operator', 'impersonation.started'])

      const inConsole = as('operator').post(`/admin/api/tenants/${id}/impersonate`)
      const unscoped = tracker.bearing((await inConsole.send({ userId: 'newcomer', reason: 'Ticket 8' })).body.secret)
      for (const visitor of [staff, unscoped]) {
        await visitor.delete('/api/tenant').expect(403)
        await visitor.get('/api/tenant/export').expect(403)
        await visitor.post('/api/billing/upgrade').expect(403)
        await makeKey(visitor).expect(403)
      }
      await unscoped.delete('/api/visit').expect(204)
      await staff.get('/api/projects').expect(200)
      await owner.delete(`/api/keys/${visit.id}`).expect(204)
      for (const visitor of [staff, unscoped]) await visitor.get('/api/projects').expect(401)
    })

    it('names the cause of bad input', async () => {
      const owner = as('globex-owner', 'globex')
      for (const name of [undefined, 7, ' ', 'x'.repeat(81), 'a\0b', '..'])
        expect((await refusal(owner.post('/api/projects').send({ name }), 400)).detail).to.match(/^A name /)
      await owner.get('/api/projects?page=0').expect(400)
      await owner.delete('/api/projects/%00').expect(403)
      await owner
        .post('/api/roles')
        .send({ name: 'r', allow: ['nothing'] })
        .expect(400)
      await owner
        .put(`/api/projects/${(await pageOf(owner)).items[0].id}/files/..%2Fx`)
        .send('x')
        .expect(400)
      await owner.post('/api/invitations').send({ email: 'nobody', role: 'guest' }).expect(400)
    })

    it('exports a tenant, and erases it alone', async () => {
      const { id, owner } = await signUp('Leaving')
      const project = await addProject(owner, 'Plans')
      const contents = { 'a.txt': Buffer.from('Text'), '..\\bïld.bin': randomBytes(200_000) }
      for (const [name, content] of Object.entries(contents))
        await owner
          .put(`/api/projects/${project}/files/${encodeURIComponent(name)}`)
          .send(content)
          .expect(201)
      await owner.post('/api/teams').send({ name: 'Design' }).expect(204)
      await owner.put('/api/teams/Design/members/newcomer').expect(204)
      const { 'records.jsonl': records, ...exported } = unzipSync(
        (await owner.get('/api/tenant/export').responseType('blob').expect(200)).body,
      )
      expect(exported).to.deep.equal({
        [`files/${project}/a.txt`]: new Uint8Array(contents['a.txt']),
        [`files/${project}/..%5cbïld.bin`]: new Uint8Array(contents['..\\bïld.bin']),
      })
      const entries = strFromU8(records)
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line))
      expect(entries.map(({ kind }) => kind)).to.include.members(['tenant', 'member', 'share', 'audit', 'file'])
      const rows = entries.filter(({ kind }) => kind === 'row').map(({ row }) => row.name ?? row.id)
      expect(rows).to.have.members(['Get started', 'Plans', 'Design'])

      const member = as('acme-member', 'acme')
      await member.get('/api/tenant/export').expect(403)
      await member.delete('/api/tenant').expect(403)
      const files = () =>
        readdirSync(join(env.TRACKER_DATA, 'files'), { recursive: true }).filter((path) => path.endsWith('a.txt'))
      expect(files()).to.not.deep.equal([])
      await owner.post('/api/billing/upgrade').expect(200)
      await owner.delete('/api/tenant').expect(204)
      await owner.get('/api/projects').expect(403)
      expect(files()).to.deep.equal([])
      for (const table of ['projects', 'teams', 'subscriptions'])
        expect(await sql(`select * from ${table} where tenant_id = '${id}'`)).to.deep.equal([])
      expect((await pageOf(member)).items).to.have.length(6)
    })

    it('finishes an open upload when it is stopped, keeps everything across a restart, and catches up with a lost event', async () => {
      const { id, owner } = await signUp('Lasting')
      await owner.post('/api/billing/upgrade').expect(200)
      const lapsed = await signUp('Lapsed')
      await tracker.stripe.trouble({ loseEvents: true })
      await lapsed.owner.post('/api/billing/upgrade').expect(200)
      await tracker.stripe.setStatus(lapsed.id, 'unpaid')
      expect(await stateOf(lapsed.owner)).to.include({ edition: 'pro' })
      const path = `/api/projects/${await addProject(owner, 'Kept')}/files/late.txt`
      const headers = {
        Authorization: `Bearer ${tracker.tokenOf('newcomer')}`,
        'X-Tenant-Id': id,
        Expect: '100-continue',
      }
      const upload = httpRequest(tracker.origin + path, { method: 'PUT', headers, agent: false })
      await once(upload, 'continue')
      const stopped = tracker.stop()
      while (
        await anyone()
          .get('/health')
          .catch(() => false)
      )
        await sleep(10)
      const [response] = await once(upload.end('In time'), 'response')
      expect([response.resume().statusCode, await stopped]).to.deep.equal([201, 0])

      tracker = await startTracker(env)
      const again = as('newcomer', id)
      await again.get(path).expect(200, 'In time')
      await sendEvent(id, 'canceled').expect(204)
      expect(await stateOf(again)).to.include({ edition: 'pro' })
      await eventually(async () => expect(await stateOf(as('newcomer', lapsed.id))).to.include({ edition: 'free' }))
      expect((await stateOf(as('globex-owner', 'globex'))).quotas.projects.used).to.equal(1)
    })
  })
}

describe('examples/tracker', () => {
  it('says what is wrong with its port', async () => {
    expect(await startTracker({ PORT: 'eighty' }).catch(String))
      .to.include('ended with 1')
      .and.include('PORT must be a port number')
  })
})
