/* SPDX-License-Identifier: GPL-2.0 */
/* POSIX ACLs, in the form that setxattr(2) takes. */
#ifndef TESTS_ACLS_H
#define TESTS_ACLS_H

#include <sys/xattr.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#include "check.h"

#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

/* Gives the owner everything, @user the @rights, and all others nothing. */
static inline int grant(const char *path, const char *kind, uid_t user,
			int rights)
{
	const struct {
		struct posix_acl_xattr_header header;
		struct posix_acl_xattr_entry entries[5];
	} acl = { { POSIX_ACL_XATTR_VERSION },
		  { { ACL_USER_OBJ, 7, 0 },
		    { ACL_USER, rights, user },
		    { ACL_GROUP_OBJ, 0, 0 },
		    { ACL_MASK, 7, 0 },
		    { ACL_OTHER, 0, 0 } } };

	return setxattr(path, kind, &acl, sizeof(acl), 0);
}

#endif
