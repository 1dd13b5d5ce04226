"""The region that input constraints allow: finding it, and moving designs into it."""
