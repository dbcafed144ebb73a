import { expect } from 'chai'
import { callers } from './application.js'
import { byRole, input, menuLink, press, rowsOf, sees, settled, useConsole, visit } from './browser.js'
import { startWorkspace } from './workspace.js'

const secretOf = async (page, label) => {
  const secret = await input(page.getByRole('dialog'), label).inputValue()
  await press(page, 'Done')
  await settled(page)
  return secret
}

describe('invitations in the console', () => {
  const { start, open } = useConsole(startWorkspace)
  const invite = async (page, email) => {
    await press(page, 'New invitation')
    await input(page, 'Email address').fill(email)
    await input(page, 'member').check()
    await press(page, 'Invite')
  }

  it("shows a link once, which admits the address with the invitation's roles", async () => {
    const app = await start({ links: { invitationLink: '/join#' } })
    const page = await open(app, 'admin', 'invitations', { permissions: ['clipboard-read', 'clipboard-write'] })
    await invite(page, 'kim@acme.example')
    await press(page, 'Copy')
    await sees(page, 'Copied')
    const link = await secretOf(page, 'Link')
    expect(await page.evaluate('navigator.clipboard.readText()')).to.equal(link)
    const [address, secret] = link.split('#')
    expect(address).to.equal(`${app.origin}/join`)
    expect((await rowsOf(page, 'Invitations')).join()).to.match(/^kim@acme.example member ada Until \d/)
    expect(await page.content()).to.not.include(secret)
    const accepted = await app.invitations.accept(secret, { userId: 'kim', verifiedEmail: 'kim@acme.example' })
    expect(accepted).to.deep.include({ tenantId: 'acme', roles: ['member'] })
  })

  it('keeps the form when no seat is free, and frees one by revoking', async () => {
    const app = await start()
    const page = await open(app, 'host', 'invitations?tenant=acme', { refusals: [429] })
    await invite(page, 'kim@acme.example')
    expect(await app.invitations.find(await secretOf(page, 'Code'))).to.not.equal(undefined)
    await invite(page, 'lee@acme.example')
    await sees(page.getByRole('alert'), /seat/)
    expect(await input(page, 'Email address').inputValue()).to.equal('lee@acme.example')
    await press(page, 'Cancel')
    await press(page, 'Revoke kim@acme.example')
    await press(page, 'Revoke invitation')
    await sees(page, 'No open invitations')
    expect(await app.members.seatsUsed('acme')).to.equal(3)
  })
})

describe('API keys in the console', () => {
  const { start, open } = useConsole(startWorkspace)

  it('makes one service key on a double click, rotates it and revokes it', async () => {
    const app = await start()
    const page = await open(app, 'admin', 'keys')
    await press(page, 'New service key')
    await input(page, 'Name').fill('CRM')
    await input(page, 'member').check()
    await byRole(page, 'button', 'Create key').dblclick()
    const first = await secretOf(page, 'Key')
    expect(await app.statusOf(first)).to.equal(200)
    expect(await rowsOf(page, 'API keys')).to.have.length(1)

    await press(page, 'Rotate CRM')
    await press(page, 'Rotate key')
    const second = await secretOf(page, 'Key')
    expect([await app.statusOf(first), await app.statusOf(second)]).to.deep.equal([401, 200])
    await press(page, 'Revoke CRM')
    await press(page, 'Revoke key')
    await sees(page, 'No keys yet')
    expect(await app.statusOf(second)).to.equal(401)
  })

  it('limits a personal key to the scopes that were ticked, and lets only its user rotate it', async () => {
    const app = await start()
    const page = await open(app, 'admin', 'my-keys')
    await press(page, 'New personal key')
    await input(page, 'Name').fill('Reports')
    await press(page, 'Create key')
    await sees(page, 'Choose at least one scope.')
    await input(page, 'tenantry:audit').check()
    await press(page, 'Create key')
    const secret = await secretOf(page, 'Key')
    expect([await app.statusOf(secret, '/audit'), await app.statusOf(secret, '/roles')]).to.deep.equal([200, 403])

    await app.apiKeys.create({ ...callers.user, name: 'Laptop', scopes: 'all' })
    await visit(page, 'keys')
    expect(await byRole(page, 'button', /^Revoke/).count()).to.equal(2)
    expect(await byRole(page, 'button', /^Rotate/).getAttribute('aria-label')).to.equal('Rotate Reports')
  })
})

describe('entering as a user', () => {
  const { start, open } = useConsole(startWorkspace)
  const begin = async (page, userId) => {
    await press(page, `Enter as ${userId}`)
    await input(page, 'Reason').fill('Ticket 4711')
    await press(page, 'Start the visit')
    return input(page, 'Token').inputValue()
  }

  it('acts as the user under a banner, is logged, and ends the visit on leaving', async () => {
    const app = await start({ links: { supportLink: '/#token=' } })
    const page = await open(app, 'host', 'members?tenant=acme')
    const secret = await begin(page, 'ada')
    const link = await byRole(page, 'link', 'Open the application').getAttribute('href')
    expect(link).to.equal(`${app.origin}/#token=${secret}`)
    await press(page, 'Enter in this console')
    await sees(page, 'You are acting as ada of Acme')
    await page.reload()
    await visit(page, 'roles?key=support')
    expect(await menuLink(page, 'Tenants').count()).to.equal(0)
    await press(page, 'Remove bob')
    await press(page, 'Remove member')
    await sees(page, 'Removed bob')
    await visit(page, 'audit')
    await sees(page, 'operator, acting as ada made 1 change')

    await press(page, 'End the visit')
    await byRole(page, 'button', 'Managing Host').waitFor()
    expect(await app.statusOf(secret)).to.equal(401)
    expect(await page.evaluate('JSON.stringify(sessionStorage)')).to.not.include(secret)
  })

  for (const reloads of [false, true]) {
    it(`returns to the host ${reloads ? 'on a reload' : 'and drops the action'} once the visit is revoked`, async () => {
      const app = await start()
      await app.members.add({ tenantId: null, userId: 'bob' }, ['support'])
      const page = await open(app, 'host', 'members?tenant=acme', { refusals: [401] })
      await begin(page, 'ada')
      await press(page, 'Enter in this console')
      await sees(page, 'You are acting as ada')
      await visit(page, 'roles?key=support')
      const [{ id }] = await app.apiKeys.list('acme')
      await app.apiKeys.revoke({ tenantId: 'acme', id })
      await (reloads ? page.reload() : press(page, 'Remove bob'))
      await byRole(page, 'button', 'Managing Host').waitFor()
      await settled(page)
      // The host has a user and a role of the same names, which the question must not come to mean.
      expect(await page.getByRole('dialog').count()).to.equal(0)
    })
  }

  it('serves staff who hold that one permission, and refuses a stranger to the tenant', async () => {
    const app = await start()
    const staff = { tenantId: null, userId: 'sam' }
    await app.members.add(staff, ['support'])
    await app.permissionManager.grant({ tenantId: null, role: 'support' }, 'support:enter')
    const page = await open(app, staff, 'support', { refusals: [400] })
    await press(page, 'Enter as a user')
    await input(page, 'Tenant id').fill('acme')
    await input(page, 'Reason').fill('Ticket 4711')
    await input(page, 'User id').fill('nobody')
    await press(page, 'Start the visit')
    await sees(page.getByRole('alert'), '"nobody" is not a member')
    await input(page, 'User id').fill('bob')
    await press(page, 'Start the visit')
    await press(page, 'Enter in this console')
    await press(page, 'End the visit')
    await menuLink(page, 'Support access').waitFor()
    expect(await app.apiKeys.list('acme')).to.deep.equal([])
  })
})
