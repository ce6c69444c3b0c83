"""Learned selectors. Running one needs only numpy; training needs the extra [train]."""
