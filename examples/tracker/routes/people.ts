import express, { Router } from 'express'
import { isTenantryError } from 'tenantry'
import { contextOf, requirePermission, tenantIdOf } from 'tenantry/express'
import { z } from 'zod'
import type { Data } from '../database.js'
import { Name, parse, refusal } from '../input.js'
import { roles, trackerPermissions } from '../tenantry.js'

// Every write here is made `as` its caller, so nobody hands out a permission that they lack.

export const memberRoutes = ({ tenantry: { permissions, members } }: Data): Router =>
  Router()
    .get('/', requirePermission(permissions, 'people:view'), async (req, res) => {
      res.json(await members.list(tenantIdOf(req)))
    })
    .use(requirePermission(permissions, 'tenantry:roles'), express.json())
    .put('/:userId', async (req, res) => {
      const { roles } = parse(req.body, { roles: z.array(Name).min(1, 'Choose at least one role.') })
      await members.setRoles({ tenantId: tenantIdOf(req), userId: req.params.userId }, roles, { as: contextOf(req) })
      res.sendStatus(204)
    })
    .delete('/:userId', async (req, res) => {
      await members.remove({ tenantId: tenantIdOf(req), userId: req.params.userId }, { as: contextOf(req) })
      res.sendStatus(204)
    })

export const invitationRoutes = ({ tenantry: { permissions, invitations } }: Data): Router =>
  Router()
    .use(requirePermission(permissions, 'tenantry:roles'), express.json())
    .get('/', async (req, res) => void res.json(await invitations.list(tenantIdOf(req))))
    // A real tracker would mail the link. This one hands the secret to the page, which shows it.
    .post('/', async (req, res) => {
      const { email, role } = parse(req.body, { email: z.email('That is not an email address.'), role: Name })
      res
        .status(201)
        .json(await invitations.create({ tenantId: tenantIdOf(req), email, roles: [role] }, { as: contextOf(req) }))
    })
    .delete('/:id', async (req, res) => {
      await invitations.revoke({ tenantId: tenantIdOf(req), id: req.params.id }, { as: contextOf(req) })
      res.sendStatus(204)
    })

const Permission = z.enum(trackerPermissions.permissions.map(({ name }) => name))

const nameTaken = (name: string) => (error: unknown) => {
  throw isTenantryError(error, 'invalid-value') ? refusal(409, `There is already a role named ${name}.`) : error
}

export const roleRoutes = ({ tenantry }: Data): Router =>
  Router()
    .use(requirePermission(tenantry.permissions, 'tenantry:roles'), express.json())
    .get('/', async (req, res) => {
      const names = await tenantry.roleDirectory.list(tenantIdOf(req))
      res.json(names.map((name) => ({ name, builtIn: Object.hasOwn(roles, name) })))
    })
    .use(requirePermission(tenantry.permissions, 'tenantry:permissions'))
    .post('/', async (req, res) => {
      const { name, allow } = parse(req.body, { name: Name, allow: z.array(Permission).min(1, 'Choose a permission.') })
      const [role, as] = [{ tenantId: tenantIdOf(req), role: name }, contextOf(req)]
      await tenantry.transaction(async (tx) => {
        await tx.roleDirectory.create(role, { as }).catch(nameTaken(name))
        await tx.permissionManager.grant(role, allow, { as })
      })
      res.sendStatus(204)
    })
    .patch('/:role', async (req, res) => {
      const [role, { name }] = [{ tenantId: tenantIdOf(req), role: req.params.role }, parse(req.body, { name: Name })]
      await tenantry.roleDirectory.rename(role, name, { as: contextOf(req) }).catch(nameTaken(name))
      res.sendStatus(204)
    })
    .delete('/:role', async (req, res) => {
      await tenantry.roleDirectory.remove({ tenantId: tenantIdOf(req), role: req.params.role }, { as: contextOf(req) })
      res.sendStatus(204)
    })
